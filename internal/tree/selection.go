package tree

import "github.com/pushlab/pushlab/internal/schema"

// A Selection marks nodes of one tree. The zero Selection marks nothing.
type Selection struct {
	whole bool
	below map[slot]*Selection
}

type slot struct {
	schema *schema.Node
	key    string
	entry  bool // else a single child or a whole collection
}

// Below returns the selection for a child instance, which becomes part of the result.
func (s *Selection) Below(e Entry) *Selection {
	at := slot{e.Node.schema, e.Key, e.Node.schema.Repeats() && e.Node.entries == nil}
	if s.below[at] == nil {
		if s.below == nil {
			s.below = map[slot]*Selection{}
		}
		s.below[at] = &Selection{}
	}
	return s.below[at]
}

// Whole marks the node with everything below it.
func (s *Selection) Whole() { s.whole = true }

// Apply returns the marked nodes of n, with their ancestors and those
// ancestors' keys. A depth above 0 limits the levels of each marked subtree.
func (s *Selection) Apply(n *Node, depth int) *Node {
	var out *Node
	switch {
	case s.whole && depth > 0 && n.schema.Kind == schema.Root:
		out = n.cut(depth + 1)
	case s.whole && depth > 0:
		out = n.cut(depth)
	case s.whole:
		return n
	default:
		out = n.cut(1)
	}
	// Whole collections go first, and single entries into them.
	for at, below := range s.below {
		if !at.entry {
			out = out.Set(at.schema, Merge(out.Child(at.schema), below.Apply(n.Child(at.schema), depth)))
		}
	}
	for at, below := range s.below {
		if !at.entry {
			continue
		}
		e := n.Child(at.schema).Lookup(at.key)
		e.Node = Merge(out.Child(at.schema).Lookup(at.key).Node, below.Apply(e.Node, depth))
		out = out.Set(at.schema, out.Child(at.schema).place(e))
	}
	return out
}

// cut keeps depth levels, counting n's own, and the keys of the last.
func (n *Node) cut(depth int) *Node {
	if n.entries != nil {
		return n.MapEntries(func(e Entry) *Node { return e.Node.cut(depth) })
	}
	if depth > 1 {
		return n.Map(func(c *Node) *Node { return c.cut(depth - 1) })
	}
	keys := 0
	for keys < len(n.children) && n.children[keys].schema.IsKey() {
		keys++
	}
	if keys == len(n.children) {
		return n
	}
	c := *n
	c.children = n.children[:keys:keys]
	return &c
}
