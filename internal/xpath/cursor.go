package xpath

import (
	"cmp"
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Cursor is a node with the way to it, which shared nodes cannot know themselves.
type Cursor struct {
	tree.Entry
	Parent *Cursor
	text   bool // the text node inside the leaf Node
}

// Root returns the cursor at a tree's root.
func Root(n *tree.Node) *Cursor { return &Cursor{Entry: tree.Entry{Node: n}} }

// Down returns the cursor at a child instance.
func (c *Cursor) Down(e tree.Entry) *Cursor { return &Cursor{Entry: e, Parent: c} }

// Follow returns the cursor at a path below c, or nil. A step that names no entry takes the first.
func (c *Cursor) Follow(path schema.Path) *Cursor {
	for _, step := range path {
		e := tree.Entry{Node: c.Node.Instance(step)}
		if e.Node == nil {
			return nil
		}
		if step.Keys != nil {
			e = c.Node.Child(step.Node).Lookup(tree.Key(step.Node, step.Keys))
		} else if step.Position == 0 {
			for e = range e.Node.Entries() {
				break
			}
		}
		c = c.Down(e)
	}
	return c
}

// Path returns the path from the root to c.
func (c *Cursor) Path() schema.Path {
	if c.Parent == nil {
		return nil
	}
	return append(c.Parent.Path(), c.Node.Step())
}

func (c *Cursor) schema() *schema.Node { return c.Node.Schema() }

func (c *Cursor) isElement() bool { return c.Parent != nil && !c.text }

func (c *Cursor) depth() int {
	if c.text {
		return c.schema().Depth + 1
	}
	return c.schema().Depth
}

func (c *Cursor) selection(root *tree.Selection) *tree.Selection {
	switch {
	case c.Parent == nil:
		return root
	case c.text:
		return c.Parent.selection(root)
	}
	return c.Parent.selection(root).Below(c.Entry)
}

// compare orders cursors in document order.
func compare(a, b *Cursor) int {
	switch {
	case a == b || a.Parent == nil && b.Parent == nil:
		return 0
	case a.depth() > b.depth():
		return cmp.Or(compare(a.Parent, b), 1)
	case a.depth() < b.depth():
		return cmp.Or(compare(a, b.Parent), -1)
	}
	if above := compare(a.Parent, b.Parent); above != 0 {
		return above
	}
	return cmp.Or(cmp.Compare(a.schema().Index, b.schema().Index), cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Key, b.Key))
}

func (r *run) inOrder(nodes []*Cursor) []*Cursor {
	r.spend(len(nodes))
	slices.SortFunc(nodes, compare)
	return slices.CompactFunc(nodes, func(a, b *Cursor) bool { return compare(a, b) == 0 })
}

func (r *run) appendAll(out []*Cursor, parent *Cursor, child *tree.Node) []*Cursor {
	r.spend(child.Len())
	if child != nil && !child.Schema().Repeats() {
		return append(out, r.down(parent, tree.Entry{Node: child}))
	}
	return appendEntries(out, parent, child)
}

func appendEntries(out []*Cursor, parent *Cursor, list *tree.Node) []*Cursor {
	slab := make([]Cursor, 0, list.Len())
	for e := range list.Entries() {
		slab = append(slab, Cursor{Entry: e, Parent: parent})
		out = append(out, &slab[len(slab)-1])
	}
	return out
}

// instances appends the instances of s below parent, or what stands for them.
func (r *run) instances(out []*Cursor, parent *Cursor, s *schema.Node) []*Cursor {
	child := parent.Node.Child(s)
	if child == nil && r.defaults {
		child = parent.Node.Implicit(s)
		if child != nil && (slices.Contains(r.deciding, s) || r.failingWhen(parent, s) != nil) {
			child = nil
		}
	}
	if child == nil {
		return out
	}
	return r.appendAll(out, parent, child)
}

func (r *run) children(out []*Cursor, parent *Cursor) []*Cursor {
	if parent.text {
		return out
	}
	if parent.Node.Text() != "" {
		return append(out, &Cursor{Entry: tree.Entry{Node: parent.Node}, Parent: parent, text: true})
	}
	s := parent.schema()
	if r.defaults {
		for _, c := range s.Data {
			// Configuration sees only configuration.
			if c.Config || !s.Config || parent.Node.Child(c) != nil {
				out = r.instances(out, parent, c)
			}
		}
	}
	for _, c := range parent.Node.Children() {
		if !r.defaults || c.Schema().Index >= len(s.Data) {
			out = r.appendAll(out, parent, c)
		}
	}
	return out
}

func (r *run) failingWhen(parent *Cursor, s *schema.Node) *schema.When {
	r.deciding = append(r.deciding, s)
	defer func() { r.deciding = r.deciding[:len(r.deciding)-1] }()
	for _, w := range s.Whens {
		at := parent
		if !w.OnParent {
			at = parent.Down(tree.Entry{Node: tree.New(s)}) // the dummy node of RFC 7950, 7.21.5
		}
		if !r.engine.Of(w.XPath).value.toBool(r.at(at)) {
			return w
		}
	}
	return nil
}

// targets returns the nodes that a reference points at.
func (r *run) targets(at *Cursor, t *schema.Type, v schema.Value) []*Cursor {
	if t.Kind == schema.Leafref {
		return r.engine.Of(t.Path).referents(r.at(at), v.Text)
	}
	path, err := r.engine.schema.ParsePath(schema.Lexical{Text: v.Text})
	if err != nil {
		return nil
	}
	for at.Parent != nil {
		at = at.Parent
	}
	for i, step := range path {
		next := at.Follow(path[i : i+1])
		if next == nil && step.Keys == nil && step.Position == 0 {
			for _, implicit := range r.instances(nil, at, step.Node) {
				next = implicit
			}
		}
		if at = next; at == nil {
			return nil
		}
	}
	return []*Cursor{at}
}
