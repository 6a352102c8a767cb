package tree

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// AppendJSON appends an RFC 7951 object whose members are n's children, each
// with its module's name.
func AppendJSON(b []byte, n *Node) []byte { return appendObject(b, n, nil) }

func appendObject(b []byte, n *Node, inherited *schema.Module) []byte {
	b = append(b, '{')
	for i, c := range n.Children() {
		if i > 0 {
			b = append(b, ',')
		}
		b = append(b, '"')
		if c.schema.Module != inherited {
			b = append(append(b, c.schema.Module.Name...), ':')
		}
		b = append(append(b, c.schema.Name...), '"', ':')
		if c.entries == nil {
			b = appendJSONInstance(b, c)
		} else {
			b = appendArray(b, c)
		}
	}
	return append(b, '}')
}

func appendArray(b []byte, list *Node) []byte {
	separator := byte('[')
	for e := range list.Entries() {
		b, separator = appendJSONInstance(append(roomy(b), separator), e.Node), ','
	}
	return append(b, ']')
}

func appendJSONInstance(b []byte, n *Node) []byte {
	switch {
	case n.value.Type != nil:
		return appendJSONValue(b, n.value)
	case n.content == nil:
		return appendObject(b, n, n.schema.Module)
	case n.content.Element == nil:
		return AppendJSON(b, n.content.Tree)
	case len(n.content.Element.Children) == 0 && n.content.Element.Value() == "":
		return append(b, '{', '}')
	}
	return looseJSON{n.content.Schema}.value(b, n.content.Element, n.content.Schema.Root, "")
}

func appendJSONValue(b []byte, v schema.Value) []byte {
	switch v.Type.JSONForm() {
	case schema.JSONString:
		return AppendJSONString(b, v.Text)
	case schema.JSONEmpty:
		return append(b, "[null]"...)
	default:
		return append(b, v.Text...)
	}
}

// AppendJSONString appends a JSON string.
func AppendJSONString(b []byte, s string) []byte {
	if !utf8.ValidString(s) {
		s = strings.ToValidUTF8(s, "\ufffd")
	}
	b = append(b, '"')
	copied := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		b, copied = append(b, s[copied:i]...), i+1
		if at := strings.IndexByte("\"\\\n\r\t", c); at >= 0 {
			b = append(b, '\\', `"\nrt`[at])
		} else {
			b = fmt.Appendf(b, `\u%04x`, c)
		}
	}
	return append(append(b, s[copied:]...), '"')
}

// AppendLooseJSON appends an element as a JSON object with one member, whether
// or not the schema knows it.
func AppendLooseJSON(b []byte, s *schema.Schema, e *xmldom.Element) []byte {
	return looseJSON{s}.value(b, &xmldom.Element{Children: []*xmldom.Element{e}}, s.Root, "")
}

// looseJSON converts XML that was never validated. Where the schema knows a
// node, it decides about arrays and the types of values.
type looseJSON struct{ schema *schema.Schema }

func (j looseJSON) value(b []byte, e *xmldom.Element, s *schema.Node, inherited string) []byte {
	if len(e.Children) > 0 {
		return j.object(b, e, s, inherited)
	}
	if s != nil && s.Type != nil {
		if v, err := j.schema.Parse(s, Lexical(e)); err == nil {
			return appendJSONValue(b, v)
		}
	}
	switch {
	case e.Origin == xmldom.JSONNumber || e.Origin == xmldom.JSONBool:
		return append(b, e.Text...)
	case e.Origin == xmldom.JSONString || e.Value() != "":
		return AppendJSONString(b, e.Text)
	case e.Origin == xmldom.JSONObject || s != nil && s.Type == nil:
		return append(b, '{', '}')
	}
	return append(b, "[null]"...)
}

func (j looseJSON) object(b []byte, e *xmldom.Element, s *schema.Node, inherited string) []byte {
	type name struct{ namespace, local string }
	var order []name
	members := map[name][]*xmldom.Element{}
	for _, c := range e.Children {
		id := name{c.Namespace, c.Name}
		if members[id] == nil {
			order = append(order, id)
		}
		members[id] = append(members[id], c)
	}
	separator := byte('{')
	for _, id := range order {
		group, label := members[id], id.local
		child, module := j.find(s, id.namespace, id.local)
		if id.namespace != inherited && module != "" {
			label = module + ":" + label
		}
		b = append(AppendJSONString(append(b, separator), label), ':')
		separator = ','
		below, qualified := child, id.namespace
		if child != nil && child.Kind == schema.Anydata {
			below, qualified = j.schema.Root, ""
		}
		if len(group) == 1 && !group[0].InArray && (child == nil || !child.Repeats()) {
			b = j.value(b, group[0], below, qualified)
			continue
		}
		opening := byte('[')
		for _, c := range group {
			b, opening = j.value(append(b, opening), c, below, qualified), ','
		}
		b = append(b, ']')
	}
	return append(b, '}')
}

// find returns the schema node, if any, and the name that stands for the namespace.
func (j looseJSON) find(parent *schema.Node, namespace, name string) (*schema.Node, string) {
	if m := j.schema.ModuleFor(namespace); m != nil {
		return parent.Find(m.Name + ":" + name), m.Name
	}
	// Most namespaces end in their module's name.
	return nil, namespace[strings.LastIndexAny(namespace, ":/")+1:]
}
