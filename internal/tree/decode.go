package tree

import (
	"errors"
	"slices"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A Decoder applies a schema to elements. It checks what RFC 7950, 8.3.1 asks
// of a payload, and its errors are *rpcerror.Error.
type Decoder struct {
	Schema *schema.Schema
	// ConfigOnly refuses state data.
	ConfigOnly bool
	// Exact takes white space in values as it is, for XML that this package wrote.
	Exact bool
}

var forms = [...]schema.Form{
	xmldom.XML: schema.XML, xmldom.JSONString: schema.JSONString, xmldom.JSONNumber: schema.JSONNumber,
	xmldom.JSONBool: schema.JSONBool, xmldom.JSONNull: schema.JSONEmpty, xmldom.YAML: schema.Plain,
}

// Lexical returns an element's text as a value yet to be parsed.
func Lexical(e *xmldom.Element) schema.Lexical {
	return schema.Lexical{Text: e.Text, Form: forms[e.Origin], Prefixes: e.Scope}
}

// Data decodes top-level data nodes into a root.
func (d Decoder) Data(elements []*xmldom.Element) (*Node, error) {
	return d.fill(New(d.Schema.Root), elements, nil)
}

// Instance decodes e as an instance of s, whose parent is at path.
func (d Decoder) Instance(s *schema.Node, e *xmldom.Element, path schema.Path) (*Node, error) {
	if s.Kind == schema.Anydata {
		return NewAnydata(s, Content{Element: e, Schema: d.Schema}), nil
	}
	step, err := d.Step(s, e, path)
	switch {
	case err != nil:
		return nil, err
	case s.Kind == schema.LeafList:
		return NewEntry(s, step.Keys), nil
	case s.Kind == schema.Leaf:
		v, err := d.value(s, e, append(path, step))
		return NewLeaf(s, v), err
	}
	return d.fill(New(s), e.Children, append(path, step))
}

func (d Decoder) fill(n *Node, elements []*xmldom.Element, path schema.Path) (*Node, error) {
	var hollow []*Node
	for _, e := range elements {
		s, err := d.Child(n.schema, e, path)
		if err != nil {
			return nil, err
		}
		child, err := d.Instance(s, e, path)
		if err != nil {
			return nil, err
		}
		for _, sibling := range n.children {
			if err := CheckCases(s, sibling.schema, e, path); err != nil {
				return nil, err
			}
		}
		before := n.Child(s)
		after := child
		if s.Repeats() {
			after = before.add(child)
		}
		if before.Len() == after.Len() {
			return nil, rpcerror.New(rpcerror.BadElement, "%s is given twice", s.Name).At(append(path, child.Step())).About(e)
		}
		if n = n.Set(s, after); child.Hollow() && !s.InCase() {
			hollow = append(hollow, child)
		}
	}
	for _, child := range hollow {
		n = n.Set(child.schema, nil)
	}
	return n, nil
}

// CheckCases refuses the element for s if its sibling is in another case of a choice.
func CheckCases(s, sibling *schema.Node, e *xmldom.Element, path schema.Path) error {
	if choice := s.Excludes(sibling); choice != nil {
		return rpcerror.New(rpcerror.BadElement, "%s and %s are in different cases of the choice %s; give only one", sibling.Name, s.Name, choice.Name).
			At(path).About(e)
	}
	return nil
}

// module returns the element's module. It is nil, meaning any, where clients
// commonly leave the namespace out or let NETCONF's own stand.
func (d Decoder) module(parent *schema.Node, e *xmldom.Element, path schema.Path) (*schema.Module, error) {
	loose := e.Namespace == "" || e.Namespace == rpcerror.BaseNamespace
	if loose && (parent.InMessage || e.Origin == xmldom.YAML) {
		return nil, nil
	}
	if m := d.Schema.ModuleFor(e.Namespace); m != nil && (!loose || parent.Message(schema.Input, m, e.Name) != nil) {
		return m, nil
	}
	err := rpcerror.New(rpcerror.UnknownNamespace, "%s is in %s, which is no module of this device; load one with --yang", e.Name, schema.Quote(e.Namespace))
	if s := parent.Find(e.Name); s != nil {
		err.Message = e.Name + " belongs to the module " + s.Module.Name + ", namespace " + s.Module.Namespace
	} else if loose {
		return nil, unknown(parent, e, path)
	}
	return nil, err.At(path).About(e).With("bad-namespace", e.Namespace)
}

func unknown(parent *schema.Node, e *xmldom.Element, path schema.Path) error {
	var names []string
	for _, c := range parent.Data {
		names = append(names, c.QualifiedName())
	}
	err := rpcerror.New(rpcerror.UnknownElement, "there is no node %q here", e.Name)
	if s := parent.Child(nil, e.Name); s != nil {
		err.Message = e.Name + " belongs to the module " + s.Module.Name + ", namespace " + s.Module.Namespace
	} else {
		err.Message += spelling.Hint(e.Name, names, "nodes")
	}
	return err.At(path).About(e)
}

// Child returns the data node below parent that e is an instance of.
func (d Decoder) Child(parent *schema.Node, e *xmldom.Element, path schema.Path) (*schema.Node, error) {
	m := parent.Module
	if m == nil || m.Namespace != e.Namespace {
		var err error
		if m, err = d.module(parent, e, path); err != nil {
			return nil, err
		}
	}
	s := parent.Child(m, e.Name)
	switch {
	case s == nil:
		return nil, unknown(parent, e, path)
	case d.ConfigOnly && !s.Config:
		return nil, rpcerror.New(rpcerror.UnknownElement, "%s is state data, not configuration", s.Name).At(path).About(e)
	case e.Origin != xmldom.XML && e.Origin != xmldom.YAML && e.InArray != s.Repeats() && !s.AnyXML:
		return nil, rpcerror.New(rpcerror.BadElement, "in JSON, lists and leaf-lists are arrays and nothing else is; %s is written wrongly", s.Name).
			At(path).About(e)
	}
	return s, nil
}

// Step checks the shape of e and returns its step, with the keys it gives.
func (d Decoder) Step(s *schema.Node, e *xmldom.Element, path schema.Path) (schema.Step, error) {
	step := schema.Step{Node: s}
	scalar := e.Origin != xmldom.XML && e.Origin != xmldom.YAML && e.Origin != xmldom.JSONObject
	switch {
	case s.Kind == schema.LeafList:
		v, err := d.value(s, e, append(path, step))
		step.Keys = []schema.Value{v}
		return step, err
	case s.Kind != schema.Leaf && s.Kind != schema.Anydata && (scalar || e.Value() != ""):
		return step, rpcerror.New(rpcerror.BadElement, "%s holds other nodes, not a value such as %s", s.Name, schema.Quote(e.Value())).
			At(append(path, step)).About(e)
	}
	for _, key := range s.Keys {
		i := slices.IndexFunc(e.Children, func(c *xmldom.Element) bool {
			return c.Name == key.Name && (c.Namespace == key.Module.Namespace || c.Namespace == e.Namespace)
		})
		if i < 0 {
			err := rpcerror.New(rpcerror.MissingElement, "an entry of %s lacks its key %s", s.Name, key.Name)
			err.Line = e.Line
			return step, err.At(append(path, schema.Step{Node: s})).With("bad-element", key.Name)
		}
		v, err := d.value(key, e.Children[i], append(path, schema.Step{Node: s}, schema.Step{Node: key}))
		if err != nil {
			return step, err
		}
		step.Keys = append(step.Keys, v)
	}
	return step, nil
}

func (d Decoder) value(s *schema.Node, e *xmldom.Element, path schema.Path) (schema.Value, error) {
	if len(e.Children) > 0 {
		return schema.Value{}, unknown(s, e.Children[0], path)
	}
	in := Lexical(e)
	if d.Exact {
		in.Form = schema.Plain
	}
	v, err := d.Schema.Parse(s, in)
	if e.Origin == xmldom.JSONObject {
		err = errors.New("an object stands where a value should")
	}
	if err == nil {
		return v, nil
	}
	failure := rpcerror.New(rpcerror.InvalidValue, "%v", err).At(path).About(e)
	if detail, ok := errors.AsType[*schema.ValueError](err); ok {
		failure.AppTag = detail.AppTag
	}
	return v, failure
}

// A Message is an operation's input or output, or a notification.
type Message struct {
	// Root holds Node below its ancestors, which have only their keys.
	Root, Node *Node
	Path       schema.Path
}

// NewMessage returns the message n, whose parent is at path.
func NewMessage(s *schema.Schema, path schema.Path, n *Node) Message {
	path = path.With(n.Step())
	return Message{New(s.Root).SetAt(path, n), n, path}
}

// ErrNoMessage is wrapped by the error for an element that leads to no operation or notification.
var ErrNoMessage = errors.New("no such operation or notification")

// Locate follows e, through the ancestors of an action or nested notification,
// to the element of a message of this kind. It returns that element and its path.
func (d Decoder) Locate(kind schema.Kind, e *xmldom.Element) (*xmldom.Element, schema.Path, error) {
	var path schema.Path
	for parent := d.Schema.Root; ; {
		m, err := d.module(parent, e, path)
		if e.Namespace == "" {
			m, err = nil, nil
		}
		if err != nil {
			return nil, nil, err
		}
		if s := parent.Message(kind, m, e.Name); s != nil {
			return e, append(path, schema.Step{Node: s}), nil
		}
		if parent = parent.Child(m, e.Name); parent == nil {
			return e, path, ErrNoMessage
		}
		step, err := d.Step(parent, e, path)
		if err != nil {
			return nil, nil, err
		}
		path = append(path, step)
		inner := slices.DeleteFunc(slices.Clone(e.Children), func(c *xmldom.Element) bool {
			return slices.ContainsFunc(parent.Keys, func(key *schema.Node) bool { return key.Name == c.Name })
		})
		if len(inner) != 1 {
			return nil, nil, rpcerror.New(rpcerror.BadElement, "%s must hold its keys and one more node, on the way to an action or notification", e.Name).
				At(path).About(e)
		}
		e = inner[0]
	}
}

// MessageHint names the messages that may have been meant where Locate found none.
func (d Decoder) MessageHint(kind schema.Kind, e *xmldom.Element, path schema.Path) string {
	parent := d.Schema.Root
	if len(path) > 0 {
		parent = path[len(path)-1].Node
	}
	var names []string
	for _, m := range parent.Messages() {
		if m.Kind == kind {
			names = append(names, m.QualifiedName())
		}
	}
	return spelling.Hint(e.Name, names, "there are")
}

// Message decodes an element that Locate returned.
func (d Decoder) Message(e *xmldom.Element, path schema.Path) (Message, error) {
	parent := slices.Clip(path[:len(path)-1])
	n, err := d.Instance(path[len(parent)].Node, e, parent)
	if err != nil {
		return Message{}, err
	}
	return NewMessage(d.Schema, parent, n), nil
}

// Notification decodes a notification, with its ancestors if it is nested.
func (d Decoder) Notification(e *xmldom.Element) (Message, error) {
	inner, path, err := d.Locate(schema.Notification, e)
	if errors.Is(err, ErrNoMessage) {
		err = rpcerror.New(rpcerror.UnknownElement, "there is no notification %q%s", inner.Name, d.MessageHint(schema.Notification, inner, path)).At(path).About(inner)
	}
	if err != nil {
		return Message{}, err
	}
	return d.Message(inner, path)
}
