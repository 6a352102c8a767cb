package tree

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// The namespaces of the attributes that show Marks.
const (
	DefaultNamespace = "urn:ietf:params:xml:ns:netconf:default:1.0"
	OriginNamespace  = "urn:ietf:params:xml:ns:yang:ietf-origin"
)

// XML writes trees as RFC 7950 says, with the Marks that are asked for.
type XML struct{ TagDefaults, Origins bool }

// AppendChildren appends n's children where the default namespace is inherited.
func (x XML) AppendChildren(b []byte, n *Node, inherited string) []byte {
	for _, c := range n.Children() {
		if c.entries == nil {
			b = x.Append(b, c, inherited)
		} else {
			b = x.appendEntries(b, c, inherited)
		}
	}
	return b
}

func (x XML) appendEntries(b []byte, list *Node, inherited string) []byte {
	for e := range list.Entries() {
		b = x.Append(roomy(b), e.Node, inherited)
	}
	return b
}

// roomy doubles a large buffer that is nearly full. Append alone would copy it five times over.
func roomy(b []byte) []byte {
	if len(b) > 8<<10 && cap(b)-len(b) < 2<<10 {
		return slices.Grow(b, len(b))
	}
	return b
}

// Append appends one instance.
func (x XML) Append(b []byte, n *Node, inherited string) []byte {
	name, namespace := n.schema.Name, n.schema.Module.Namespace
	b = append(append(b, '<'), name...)
	if namespace != inherited {
		b = xmldom.AppendAttr(b, "", "xmlns", namespace)
	}
	text := n.value.Text
	var bindings []schema.Binding
	if spelling := n.value.XML; spelling != nil {
		text, bindings = spelling.Text, spelling.Bindings
		b = AppendBindings(b, bindings)
	}
	if x.TagDefaults && n.marks.Default {
		b, _ = appendMark(b, bindings, "wd", DefaultNamespace, "default")
		b = append(b, `true"`...)
	}
	if x.Origins && n.marks.Origin != Inherited {
		var prefix string
		b, prefix = appendMark(b, bindings, "or", OriginNamespace, "origin")
		b = append(b, prefix+":"+n.marks.Origin.String()+`"`...)
	}
	if n.content != nil && n.content.Element != nil && n.schema.AnyXML {
		b = n.content.Element.AppendAttrs(b)
	}
	b = append(b, '>')
	start := len(b)
	switch {
	case n.content != nil:
		b = n.content.appendXML(b, namespace)
	case text != "":
		b = xmldom.AppendText(b, text)
	default:
		b = x.AppendChildren(b, n, namespace)
	}
	if len(b) == start {
		return append(b[:start-1], '/', '>')
	}
	return xmldom.AppendEnd(b, name)
}

// appendMark opens an attribute's value, with a prefix that the node's value does not use.
func appendMark(b []byte, used []schema.Binding, prefix, namespace, name string) ([]byte, string) {
	for slices.ContainsFunc(used, func(u schema.Binding) bool { return u.Prefix == prefix }) {
		prefix += "_"
	}
	b = xmldom.AppendAttr(b, "xmlns", prefix, namespace)
	return append(b, " "+prefix+":"+name+`="`...), prefix
}

// AppendBindings appends namespace declarations.
func AppendBindings(b []byte, bindings []schema.Binding) []byte {
	for _, binding := range bindings {
		b = xmldom.AppendAttr(b, "xmlns", binding.Prefix, binding.Namespace)
	}
	return b
}

// Element returns an element that holds a spelling, with its prefixes in scope.
func Element(namespace, name string, s *schema.Spelling) *xmldom.Element {
	e := &xmldom.Element{Namespace: namespace, Name: name, Text: s.Text}
	for _, b := range s.Bindings {
		e.Scope = &xmldom.Scope{Prefix: b.Prefix, URI: b.Namespace, Outer: e.Scope}
	}
	return e
}

// String returns the node as XML, for tests and logs.
func (n *Node) String() string {
	if n == nil || n.schema.Kind == schema.Root {
		return string(XML{}.AppendChildren(nil, n, ""))
	}
	return string(XML{}.appendEntries(nil, n, ""))
}
