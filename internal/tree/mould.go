package tree

import (
	"encoding/binary"
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A Mould makes messages that differ from a first one only in some of its own leaves. Each is cast as bytes, which
// hold its XML and the texts that it was made of. Its tree is built only on demand: a replay log of a hundred
// thousand trees would keep the garbage collector busier than all else.
type Mould struct {
	First Message

	schema *schema.Schema
	places []int // of the leaves among the message's children, ascending
	// xml has what stands before each leaf, and then the rest.
	xml [][]byte
}

// NewMould returns the mould of a top-level message, for some leaves that it has, in schema order.
func NewMould(s *schema.Schema, first Message, leaves []*schema.Node) *Mould {
	m, n := &Mould{First: first, schema: s}, first.Node
	namespace := n.schema.Module.Namespace
	part := append(xmldom.AppendAttr([]byte("<"+n.schema.Name), "", "xmlns", namespace), '>')
	for place, child := range n.children {
		if slices.Contains(leaves, child.schema) {
			m.places, m.xml, part = append(m.places, place), append(m.xml, part), nil
		} else {
			part = XML{}.appendEntries(part, child, namespace)
		}
	}
	m.xml = append(m.xml, xmldom.AppendEnd(part, n.schema.Name))
	return m
}

func (m *Mould) leaf(i int, text string) (Node, error) {
	s := m.First.Node.children[m.places[i]].schema
	v, err := m.schema.Parse(s, schema.Lexical{Text: text})
	return Node{schema: s, value: v}, err
}

// Cast appends a message with a text for each leaf, and returns where its XML ends. It fails if a text does not fit its leaf's type.
func (m *Mould) Cast(b []byte, texts []string) (_ []byte, xmlEnd int, err error) {
	for i, text := range texts {
		leaf, err := m.leaf(i, text)
		if err != nil {
			return b, 0, err
		}
		b = append(b, m.xml[i]...)
		if s := leaf.schema; leaf.value.XML == nil && leaf.value.Text != "" && s.Module == s.DataParent.Module {
			b = xmldom.AppendLeaf(b, s.Name, leaf.value.Text)
		} else {
			b = XML{}.Append(b, &Node{schema: s, value: leaf.value}, s.DataParent.Module.Namespace)
		}
	}
	b = append(b, m.xml[len(texts)]...)
	xmlEnd = len(b)
	for _, text := range texts {
		b = append(binary.AppendUvarint(b, uint64(len(text))), text...)
	}
	return b, xmlEnd, nil
}

// Room holds a message that a Mould has built, until it is used for the next.
type Room struct {
	nodes    []Node
	pointers []*Node
}

// Message builds the tree from what follows the XML in a cast.
func (m *Mould) Message(texts []byte, room *Room) Message {
	if len(m.places) == 0 {
		return m.First
	}
	room.nodes = slices.Grow(room.nodes[:0], 2+len(m.places))
	nodes := room.nodes[:2+len(m.places)]
	root, n := &nodes[0], &nodes[1]
	room.pointers = append(append(room.pointers[:0], n), m.First.Node.children...)
	*root, *n = Node{schema: m.First.Root.schema, children: room.pointers[:1:1]}, Node{schema: m.First.Node.schema, children: room.pointers[1:]}
	for i, place := range m.places {
		length, skip := binary.Uvarint(texts)
		end := skip + int(length)
		nodes[2+i], _ = m.leaf(i, string(texts[skip:end])) // Cast has checked it
		n.children[place], texts = &nodes[2+i], texts[end:]
	}
	return Message{root, n, m.First.Path}
}
