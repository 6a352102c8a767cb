package datastore

import (
	"errors"
	"slices"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath"
)

// A Filter selects from a datastore. The zero Filter selects everything.
type Filter struct {
	Subtree *tree.Subtree
	XPath   *xpath.Expr
}

// XPathFilter checks that an expression selects nodes (RFC 6241, 8.9.1).
func XPathFilter(x *xpath.Expr, err error) (Filter, error) {
	if err == nil && !x.SelectsNodes() {
		err = errors.New("the expression must select nodes, but gives a string, number or boolean")
	}
	return Filter{XPath: x}, err
}

// Tops returns the top-level nodes that the filter may read.
func (f Filter) Tops(s *schema.Schema) tree.Tops {
	switch {
	case f.Subtree != nil:
		return f.Subtree.Tops()
	case f.XPath == nil:
		return nil
	}
	reads := f.XPath.Reads(s.Root)
	tops := tree.Tops{}
	for _, n := range slices.Concat(reads.Nodes, reads.Subtrees, reads.Result) {
		if n == s.Root {
			return nil
		}
		tops = append(tops, n.Top())
	}
	return tops
}

// Apply returns what the filter selects in root. A depth above 0 limits the levels of each selected subtree.
func (f Filter) Apply(root *tree.Node, depth int) (*tree.Node, error) {
	var selection tree.Selection
	switch {
	case f.Subtree != nil:
		f.Subtree.Select(root, &selection)
	case f.XPath != nil:
		if err := f.XPath.Select(root, &selection); err != nil {
			return nil, err
		}
	default:
		selection.Whole()
	}
	return selection.Apply(root, depth), nil
}

// FilterXPath reads a <filter> of RFC 6241, which is a subtree unless it has an expression.
func FilterXPath(e *xmldom.Element) (text string, isXPath bool, err error) {
	attr := func(name string) (string, bool) {
		for _, namespace := range []string{"", rpcerror.BaseNamespace, e.Namespace} {
			if value, ok := e.Attr(namespace, name); ok {
				return value, true
			}
		}
		return "", false
	}
	kind, typed := attr("type")
	text, selects := attr("select")
	switch {
	case kind == "subtree" || !typed && !selects:
		return "", false, nil
	case typed && kind != "xpath":
		return "", false, badFilter(rpcerror.BadAttribute, "type", "a filter's type is subtree or xpath")
	case !selects:
		return "", false, badFilter(rpcerror.MissingAttribute, "select", "an XPath filter needs the attribute select")
	}
	return text, true, nil
}

func badFilter(tag rpcerror.Tag, attribute, message string) error {
	return rpcerror.New(tag, "%s", message).In(rpcerror.Protocol).With("bad-attribute", attribute).With("bad-element", "filter")
}
