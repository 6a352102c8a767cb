package datastore

import (
	"errors"
	"slices"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// Operation is an edit operation (RFC 6241, 7.2).
type Operation string

// The operations.
const (
	Merge   Operation = "merge"
	Replace Operation = "replace"
	Create  Operation = "create"
	Delete  Operation = "delete"
	Remove  Operation = "remove"
	None    Operation = "none"
)

// An Edit is the content and the options of an edit-config.
type Edit struct {
	Elements []*xmldom.Element
	Default  Operation
	// ContinueOnError applies the parts that can be applied.
	ContinueOnError bool
	TestOnly        bool
}

// Apply returns root with the edit applied. With ContinueOnError it may
// return both a tree and errors; otherwise an error comes with a nil tree.
func (e Edit) Apply(d tree.Decoder, root *tree.Node) (*tree.Node, error) {
	ed := &editor{Decoder: d, keepGoing: e.ContinueOnError}
	start := root
	if e.Default == Replace {
		start = tree.New(root.Schema())
	}
	result, err := ed.children(start, root, e.Elements, e.Default, nil)
	if err != nil {
		return nil, err
	}
	return result, errors.Join(ed.skipped...)
}

type editor struct {
	tree.Decoder
	keepGoing bool
	skipped   []error
}

// A target is one element of an edit, understood.
type target struct {
	element   *xmldom.Element
	schema    *schema.Node
	path      schema.Path
	op        Operation
	insert    string
	point     string
	hasPoint  bool
	toDefault bool
}

func (t *target) step() schema.Step { return t.path[len(t.path)-1] }

func (t *target) fail(tag rpcerror.Tag, format string, args ...any) *rpcerror.Error {
	err := rpcerror.New(tag, format, args...).At(t.path)
	err.Line = t.element.Line
	return err
}

func (t *target) badAttribute(tag rpcerror.Tag, name, format string, args ...any) *rpcerror.Error {
	return t.fail(tag, format, args...).With("bad-attribute", name).With("bad-element", t.element.Name)
}

// children applies elements to n. Old is what n replaces, if it starts afresh.
func (ed *editor) children(n, old *tree.Node, elements []*xmldom.Element, op Operation, path schema.Path) (*tree.Node, error) {
	var written []*schema.Node
	for _, e := range elements {
		t, err := ed.target(n.Schema(), e, op, path)
		next := n
		if err == nil && t.op != Delete && t.op != Remove && t.op != None && !slices.Contains(written, t.schema) {
			for _, sibling := range written {
				err = errors.Join(err, tree.CheckCases(t.schema, sibling, e, path))
			}
			if written = append(written, t.schema); t.schema.Repeats() && !t.schema.Keyed() {
				next = next.Set(t.schema, nil) // entries with no identity cannot be merged
			}
		}
		if err == nil {
			next, err = ed.apply(next, old, t, op)
		}
		switch {
		case err == nil:
			n = next
		case !ed.keepGoing:
			return nil, err
		default:
			ed.skipped = append(ed.skipped, err)
		}
	}
	return n, nil
}

func (ed *editor) target(parent *schema.Node, e *xmldom.Element, op Operation, path schema.Path) (*target, error) {
	s, err := ed.Child(parent, e, path)
	if err != nil {
		return nil, err
	}
	step, err := ed.Step(s, e, path)
	if err != nil {
		return nil, err
	}
	t := &target{element: e, schema: s, path: path.With(step), op: op}
	for _, a := range e.Attrs {
		yang := a.Namespace == rpcerror.YANGNamespace && s.UserOrdered
		switch {
		case a.Name == "operation" && (a.Namespace == rpcerror.BaseNamespace || a.Namespace == ""):
			if t.op = Operation(a.Value); !slices.Contains([]Operation{Merge, Replace, Create, Delete, Remove}, t.op) {
				return nil, t.badAttribute(rpcerror.BadAttribute, a.Name, "%s is not merge, replace, create, delete or remove", schema.Quote(a.Value))
			}
		case yang && a.Name == "insert":
			t.insert = a.Value
		case yang && (a.Name == "key" && s.Kind == schema.List || a.Name == "value" && s.Kind == schema.LeafList):
			t.point, t.hasPoint = a.Value, true
		case a.Namespace == tree.DefaultNamespace && a.Name == "default":
			t.toDefault = a.Value == "true" || a.Value == "1"
		case a.Namespace == tree.OriginNamespace || a.Prefix == "xml" || s.AnyXML:
		case a.Namespace == rpcerror.YANGNamespace:
			return nil, t.badAttribute(rpcerror.UnknownAttribute, a.Name, "%s is not ordered by the user, or takes no attribute %q", s.Name, a.Name)
		default:
			return nil, t.badAttribute(rpcerror.UnknownAttribute, a.Name, "there is no attribute %q in the namespace %s", a.Name, schema.Quote(a.Namespace))
		}
	}
	return t, nil
}

func (ed *editor) apply(n, old *tree.Node, t *target, inherited Operation) (*tree.Node, error) {
	s := t.schema
	if s.IsKey() {
		return n, ed.checkKey(n, t, inherited)
	}
	current, replaced := n.Instance(t.step()), old.Instance(t.step())
	exists := current != nil || replaced != nil
	switch {
	case !exists && (t.op == Delete || t.op == None && !s.Structural()):
		return nil, t.fail(rpcerror.DataMissing, "%s does not exist", s.Name)
	case t.op == Delete || t.op == Remove:
		return n.Remove(t.step()), nil
	case t.op == Create && exists:
		return nil, t.fail(rpcerror.DataExists, "%s already exists", s.Name)
	case s.Type != nil || s.Kind == schema.Anydata || s.Kind == schema.List && !s.Keyed():
		return ed.setValue(n, current, t)
	}
	start := current
	if t.op == Replace && current != nil {
		start, replaced = nil, current
	}
	if start == nil {
		start = tree.NewEntry(s, t.step().Keys)
	}
	child, err := ed.children(start, replaced, t.element.Children, t.op, t.path)
	if err != nil {
		return nil, err
	}
	// An empty container means something only where it picks a case.
	if child.Hollow() && child != current && (!s.InCase() || len(t.element.Children) > 0 || t.op == None) {
		return n.Set(s, nil), nil
	}
	return ed.position(n.Choose(s).Put(child), t)
}

func (ed *editor) checkKey(entry *tree.Node, t *target, inherited Operation) error {
	if t.op != inherited && (t.op == Delete || t.op == Remove) {
		return t.badAttribute(rpcerror.BadAttribute, "operation", "a key cannot be deleted; put the operation on the %s entry", entry.Schema().Name)
	}
	key, err := ed.Instance(t.schema, t.element, t.path[:len(t.path)-1])
	if err == nil && key.Text() != entry.Child(t.schema).Text() {
		return t.fail(rpcerror.BadElement, "the key %s is given twice", t.schema.Name).About(t.element)
	}
	return err
}

func (ed *editor) setValue(n, current *tree.Node, t *target) (*tree.Node, error) {
	child, err := ed.Instance(t.schema, t.element, slices.Clip(t.path[:len(t.path)-1]))
	switch {
	case err != nil || t.op == None:
		return n, err
	case t.toDefault: // RFC 6243, 4.5.2
		if !slices.ContainsFunc(t.schema.Defaults, func(v schema.Value) bool { return v.Text == child.Text() }) {
			return nil, t.fail(rpcerror.InvalidValue, "%s is tagged as the default of %s, but is not", schema.Quote(child.Text()), t.schema.Name)
		}
		return n.Remove(t.step()), nil
	case t.schema.Kind != schema.List && tree.Equal(current, child):
		child = current
	}
	return ed.position(n.Choose(t.schema).Put(child), t)
}

// position carries out the insert attribute (RFC 7950, 7.7.9 and 7.8.6).
func (ed *editor) position(n *tree.Node, t *target) (*tree.Node, error) {
	if t.insert == "" {
		return n, nil
	}
	s := t.schema
	list, key := n.Child(s), tree.Key(s, t.step().Keys)
	switch t.insert {
	case "first":
		return n.Set(s, list.MoveAfter(key, tree.Entry{})), nil
	case "last":
		return n.Set(s, list.MoveLast(key)), nil
	case "before", "after":
		point, err := ed.point(list, t)
		if err != nil {
			return nil, err
		}
		if t.insert == "before" {
			point = list.Before(point)
		}
		return n.Set(s, list.MoveAfter(key, point)), nil
	}
	return nil, t.badAttribute(rpcerror.BadAttribute, "insert", "%s is not first, last, before or after", schema.Quote(t.insert))
}

func (ed *editor) point(list *tree.Node, t *target) (tree.Entry, error) {
	in := schema.Lexical{Text: t.point, Prefixes: t.element.Scope}
	attribute, keys := "key", make([]schema.Value, 1)
	var err error
	if t.schema.Kind == schema.LeafList {
		attribute = "value"
		keys[0], err = ed.Schema.Parse(t.schema, in)
	} else {
		keys, err = ed.Schema.ParseKeys(t.schema, in)
	}
	switch {
	case !t.hasPoint:
		return tree.Entry{}, t.badAttribute(rpcerror.MissingAttribute, attribute, "insert=%q needs the attribute %s", t.insert, attribute)
	case err != nil:
		return tree.Entry{}, t.badAttribute(rpcerror.BadAttribute, attribute, "%v", err)
	}
	point := list.Lookup(tree.Key(t.schema, keys))
	if point.Node == nil {
		return point, t.badAttribute(rpcerror.BadAttribute, attribute, "there is no entry %s to insert %s", t.point, t.insert).App("missing-instance")
	}
	return point, nil
}
