package tree

import (
	"bytes"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// Content is what an anydata or anyxml node holds: the inside of Element, or
// the children of Tree.
type Content struct {
	Element *xmldom.Element
	Tree    *Node
	// Schema names the modules of Element's namespaces, for JSON.
	Schema *schema.Schema
}

// NewAnydata returns an anydata or anyxml node.
func NewAnydata(s *schema.Node, c Content) *Node { return &Node{schema: s, content: &c} }

// Content returns what an anydata node holds.
func (n *Node) Content() Content {
	if n == nil || n.content == nil {
		return Content{}
	}
	return *n.content
}

func (c *Content) equal(other *Content) bool {
	if c == nil || other == nil {
		return c == other
	}
	return bytes.Equal(c.appendXML(nil, ""), other.appendXML(nil, ""))
}

func (c *Content) appendXML(b []byte, inherited string) []byte {
	if c.Element != nil {
		return c.Element.AppendContent(b, inherited)
	}
	return XML{}.AppendChildren(b, c.Tree, inherited)
}
