package tree

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
)

// Tops is a set of top-level nodes. Nil stands for all.
type Tops []*schema.Node

// Has reports whether the set holds a node.
func (t Tops) Has(n *schema.Node) bool { return t == nil || slices.Contains(t, n) }

// Only returns root without the top-level nodes that are not in the set.
func (t Tops) Only(root *Node) *Node {
	for _, c := range root.Children() {
		if !t.Has(c.Schema()) {
			root = root.Set(c.Schema(), nil)
		}
	}
	return root
}

// Union returns the nodes that are in either set.
func (t Tops) Union(other Tops) Tops {
	if t == nil || other == nil {
		return nil
	}
	for _, n := range other {
		if !t.Has(n) {
			t = append(slices.Clip(t), n)
		}
	}
	return t
}
