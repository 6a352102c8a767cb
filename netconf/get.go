package netconf

import (
	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath"
)

// filterOf reads the <filter> of RFC 6241. At most one result is set.
func (c *call) filterOf() (subtree *tree.Subtree, expression func(xpath.Limits) (*xpath.Expr, error), err error) {
	e := c.Node.Get("filter").Content().Element
	if e == nil {
		return nil, nil, nil
	}
	text, isXPath, err := datastore.FilterXPath(e)
	if err != nil {
		return nil, nil, err
	} else if !isXPath {
		return tree.CompileSubtree(c.Model.Schema, e), nil, nil
	}
	return nil, func(limits xpath.Limits) (*xpath.Expr, error) { return c.Model.Engine.Filter(text, e.Scope, limits) }, nil
}

func xpathFilter(x *xpath.Expr, err error) (datastore.Filter, error) {
	filter, err := datastore.XPathFilter(x, err)
	if err != nil {
		return filter, rpcerror.New(rpcerror.InvalidValue, "the XPath filter cannot be used: %v", err)
	}
	return filter, nil
}

func (c *call) get() ([]byte, error) { return c.getFiltered("") }

func (c *call) getConfig() ([]byte, error) { return c.getFiltered(c.named("source")) }

func (c *call) getFiltered(source datastore.Name) ([]byte, error) {
	subtree, expression, err := c.filterOf()
	filter := datastore.Filter{Subtree: subtree}
	if expression != nil {
		filter, err = xpathFilter(expression(c.XPath))
	}
	if err != nil {
		return nil, err
	}
	data, err := c.read(source, filter, 0)
	return c.dataXML(data, false), err
}

// read returns what the filter selects from what the user may read. The empty
// source is that of <get>: the running configuration and the state.
func (c *call) read(source datastore.Name, filter datastore.Filter, depth int) (*tree.Node, error) {
	tops := filter.Tops(c.Model.Schema)
	withState := source == "" || source == datastore.Operational
	root := c.Store.Get(source)
	if withState {
		root = c.State.Read(tops)
	} else if root == nil {
		return nil, noSuchDatastore(source)
	}
	// The basic mode is explicit (RFC 6243, 2.3), but operational shows all that is in use (RFC 8526, 3.1.1.2).
	switch mode := c.Node.Get("with-defaults").Text(); {
	case mode == "trim":
		root = datastore.Trimmed(tops.Only(root))
	case mode == "report-all" || mode == "report-all-tagged" || source == datastore.Operational:
		root = datastore.WithDefaults(c.Model.Engine, root, tops, true, withState)
	case withState:
		root = datastore.WithDefaults(c.Model.Engine, root, tops, false, true)
	}
	data, err := filter.Apply(c.rights.Readable(tops.Only(root)), depth)
	if err != nil {
		return nil, rpcerror.New(rpcerror.ResourceDenied, "%v", err)
	}
	return data, nil
}

func noSuchDatastore(name datastore.Name) error {
	return rpcerror.New(rpcerror.InvalidValue, "this device has no datastore %s", name).In(rpcerror.Protocol)
}

func (c *call) dataXML(data *tree.Node, origins bool) []byte {
	namespace := c.Node.Schema().Module.Namespace
	b := []byte("<data")
	if namespace != rpcerror.BaseNamespace {
		b = xmldom.AppendAttr(b, "", "xmlns", namespace)
	}
	x := tree.XML{TagDefaults: c.Node.Get("with-defaults").Text() == "report-all-tagged", Origins: origins}
	return append(x.AppendChildren(append(b, '>'), data, namespace), "</data>"...)
}

// getData is RFC 8526, 3.1.1.
func (c *call) getData() ([]byte, error) {
	var filter datastore.Filter
	var err error
	if subtree := c.Node.Get("subtree-filter"); subtree != nil {
		filter.Subtree = tree.CompileSubtree(c.Model.Schema, subtree.Content().Element)
	} else if leaf := c.Node.Get("xpath-filter"); leaf != nil {
		if filter, err = xpathFilter(c.Model.Engine.FilterValue(leaf.Value(), c.XPath)); err != nil {
			return nil, err
		}
	}
	data, err := c.read(datastore.NameOf(c.Node.Get("datastore").Text()), filter, int(c.Node.Get("max-depth").Uint()))
	if err != nil {
		return nil, err
	}
	wanted, unwanted := c.Node.Get("origin-filter"), c.Node.Get("negated-origin-filter")
	withOrigin := c.Node.Get("with-origin") != nil
	if withOrigin || wanted != nil || unwanted != nil {
		data = datastore.WithOrigins(data, c.Store.Get(datastore.Intended))
	}
	if only := c.Node.Get("config-filter"); only != nil || wanted != nil || unwanted != nil {
		data = datastore.Keep(data, func(n *tree.Node) bool {
			config, origin := n.Schema().Config, "ietf-origin:"+n.Marks().Origin.String()
			if only != nil && config != (only.Text() == "true") {
				return false
			}
			return !config || (wanted == nil || wanted.Find(origin) != nil) && unwanted.Find(origin) == nil
		})
	}
	return c.dataXML(data, withOrigin), nil
}

// getSchema is RFC 6022, 3.1.
func (c *call) getSchema() ([]byte, error) {
	name, version := c.Node.Get("identifier").Text(), c.Node.Get("version")
	if format := c.Node.Get("format"); format != nil && format.Text() != yangFormat {
		return nil, rpcerror.New(rpcerror.InvalidValue, "schemas are available in the format yang only")
	}
	var text string
	var found, others []string
	for _, s := range c.Model.Library.Schemas {
		switch {
		case s.Name != name:
		case version.Text() == "" || version.Text() == s.Revision:
			text, found = s.Text, append(found, s.Revision)
		default:
			others = append(others, s.Revision)
		}
	}
	switch {
	case len(found) > 1:
		return nil, rpcerror.New(rpcerror.OperationFailed, "give one of the versions of %s: %s", name, spelling.Listing(found)).App("data-not-unique")
	case found == nil && others != nil:
		return nil, rpcerror.New(rpcerror.InvalidValue, "%s has only these versions: %s", name, spelling.Listing(others))
	case found == nil:
		return nil, rpcerror.New(rpcerror.InvalidValue, "there is no schema %s; /netconf-state/schemas lists them", schema.Quote(name))
	}
	return outputXML(c.output().Anydata("data", tree.Content{Element: &xmldom.Element{Text: text}}).Node()), nil
}
