// Package tree holds YANG data: immutable trees that share structure.
//
// No function changes a Node; each returns a new one, or the same pointer if
// nothing changed. So a root is a snapshot that any goroutine may read, a
// change costs the depth of the tree and not its size, and Diff skips what two
// trees share. The methods that read accept a nil Node, which is absent.
package tree

import (
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
)

// A Node is an instance of a schema node, or the collection of all the
// entries that a list or leaf-list has below one parent.
type Node struct {
	schema   *schema.Node
	value    schema.Value
	children []*Node // by schema index; a list's entries are one collection
	entries  *entries
	content  *Content
	marks    Marks
}

// Marks are the metadata that a reply may show on a node.
type Marks struct {
	Default bool
	Origin  Origin
	// Hidden is for a tree that names nodes to take out of another.
	Hidden bool
}

// Origin says where an operational value comes from (RFC 8342, 5.3.4).
type Origin uint8

// The origins. A node that has none inherits its parent's.
const (
	Inherited Origin = iota
	Intended
	Defaulted
	System
)

// String returns the name of the origin's identity.
func (o Origin) String() string { return [...]string{"unknown", "intended", "default", "system"}[o] }

// New returns an instance of s with nothing in it.
func New(s *schema.Node) *Node { return &Node{schema: s} }

// NewLeaf returns a leaf or a leaf-list entry.
func NewLeaf(s *schema.Node, v schema.Value) *Node { return &Node{schema: s, value: v} }

// NewEntry returns the entry of a list or leaf-list that has these keys.
func NewEntry(s *schema.Node, keys []schema.Value) *Node {
	if s.Kind == schema.LeafList {
		return NewLeaf(s, keys[0])
	}
	n := &Node{schema: s, children: make([]*Node, len(keys))}
	for i, key := range keys {
		n.children[i] = NewLeaf(s.Keys[i], key)
	}
	return n
}

// Schema returns the node's schema node.
func (n *Node) Schema() *schema.Node { return n.schema }

// Value returns a leaf's value.
func (n *Node) Value() schema.Value {
	if n == nil {
		return schema.Value{}
	}
	return n.value
}

// Text returns a leaf's canonical value, or "".
func (n *Node) Text() string { return n.Value().Text }

// Uint returns the value of an unsigned leaf, or 0.
func (n *Node) Uint() uint64 {
	u, _ := strconv.ParseUint(n.Text(), 10, 64)
	return u
}

// Marks returns the node's metadata.
func (n *Node) Marks() Marks { return n.marks }

// Marked returns the node with other metadata.
func (n *Node) Marked(m Marks) *Node {
	if n.marks == m {
		return n
	}
	c := *n
	c.marks = m
	return &c
}

// Children returns the children in schema order, each list as its collection.
// The caller must not change the slice.
func (n *Node) Children() []*Node {
	if n == nil {
		return nil
	}
	return n.children
}

func (n *Node) position(s *schema.Node) (int, bool) {
	for i, c := range n.Children() {
		if c.schema.Index >= s.Index {
			return i, c.schema == s
		}
	}
	return len(n.Children()), false
}

// Child returns the instance or the collection of s, or nil.
func (n *Node) Child(s *schema.Node) *Node {
	if s == nil {
		return nil
	}
	if i, found := n.position(s); found {
		return n.children[i]
	}
	return nil
}

// Get follows a path of names, as schema.Node.Find does. A list gives its collection.
func (n *Node) Get(path string) *Node {
	for step := range strings.SplitSeq(path, "/") {
		if n == nil {
			return nil
		}
		n = n.Child(n.schema.Find(step))
	}
	return n
}

// TextOr returns the value of the leaf at path, or else its default.
func (n *Node) TextOr(path string) string {
	if leaf := n.Get(path); leaf != nil || n == nil {
		return leaf.Text()
	}
	if s := n.schema.Find(path); s != nil && len(s.Defaults) > 0 {
		return s.Defaults[0].Text
	}
	return ""
}

// All yields the entries of the list or leaf-list at path.
func (n *Node) All(path string) iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		for e := range n.Get(path).Entries() {
			if !yield(e.Node) {
				return
			}
		}
	}
}

// Set returns n with child as the instance or collection of s. A nil child removes it.
func (n *Node) Set(s *schema.Node, child *Node) *Node {
	i, found := n.position(s)
	if found && n.children[i] == child || !found && child == nil {
		return n
	}
	c := *n
	switch {
	case child == nil:
		c.children = slices.Concat(n.children[:i], n.children[i+1:])
	case found:
		c.children = slices.Clone(n.children)
		c.children[i] = child
	default:
		c.children = slices.Concat(n.children[:i], []*Node{child}, n.children[i:])
	}
	return &c
}

// Put returns n with child in it, in place of any instance with the same keys.
func (n *Node) Put(child *Node) *Node {
	switch {
	case child == nil:
		return n
	case child.schema.Repeats() && child.entries == nil:
		return n.Set(child.schema, n.Child(child.schema).put(child))
	}
	return n.Set(child.schema, child)
}

// Instance returns the child that a step names, or nil.
func (n *Node) Instance(step schema.Step) *Node {
	c := n.Child(step.Node)
	switch {
	case step.Position > 0:
		i := 0
		for e := range c.Entries() {
			if i++; i == step.Position {
				return e.Node
			}
		}
		return nil
	case step.Keys != nil:
		return c.Lookup(Key(step.Node, step.Keys)).Node
	}
	return c
}

// At returns the node at path, or nil.
func (n *Node) At(path schema.Path) *Node {
	for _, step := range path {
		n = n.Instance(step)
	}
	return n
}

// Remove returns n without the child that a step names by its keys.
func (n *Node) Remove(step schema.Step) *Node {
	if step.Keys == nil {
		return n.Set(step.Node, nil)
	}
	return n.Set(step.Node, n.Child(step.Node).Delete(Key(step.Node, step.Keys)))
}

// SetAt returns n with node at path, creating the ancestors it lacks. A nil
// node is removed, and so are the containers without presence that it leaves empty.
func (n *Node) SetAt(path schema.Path, node *Node) *Node {
	step := path[0]
	if len(path) > 1 {
		child := n.Instance(step)
		if child == nil && node == nil {
			return n
		}
		if child == nil {
			child = NewEntry(step.Node, step.Keys)
		}
		if node = child.SetAt(path[1:], node); node != child && node.Hollow() {
			node = nil
		}
	}
	if node == nil {
		return n.Remove(step)
	}
	return n.Put(node)
}

// Hollow reports whether n is a container without presence that holds nothing.
func (n *Node) Hollow() bool { return n != nil && n.schema.Structural() && len(n.children) == 0 }

// Step returns the step that names n below its parent.
func (n *Node) Step() schema.Step {
	step := schema.Step{Node: n.schema}
	switch {
	case n.entries != nil:
	case n.schema.Kind == schema.LeafList:
		step.Keys = []schema.Value{n.value}
	case len(n.schema.Keys) > 0:
		step.Keys = make([]schema.Value, len(n.schema.Keys))
		for i, key := range n.schema.Keys {
			step.Keys[i] = n.Child(key).Value()
		}
	}
	return step
}

// Map returns n with each child instance replaced by what change returns for
// it. Nil removes the child. An entry must keep its keys.
func (n *Node) Map(change func(*Node) *Node) *Node {
	out := n
	for _, c := range n.Children() {
		out = out.Set(c.schema, c.MapEntries(func(e Entry) *Node { return change(e.Node) }))
	}
	return out
}

// Chosen returns the case of choice that has data below n, or nil.
func (n *Node) Chosen(choice *schema.Node) *schema.Node {
	for _, c := range n.Children() {
		if chosen := c.schema.CaseOf(choice); chosen != nil {
			return chosen
		}
	}
	return nil
}

// Implicit returns what stands for the absent child s: its defaults, or an empty
// container (RFC 7950, 6.4.1). The caller must still check the when conditions of s.
func (n *Node) Implicit(s *schema.Node) *Node {
	if len(s.Defaults) == 0 && !s.Structural() {
		return nil
	}
	for at := s; at.InCase(); at = at.Parent.Parent {
		choice := at.Parent.Parent
		if chosen := n.Chosen(choice); chosen != at.Parent && (chosen != nil || choice.DefaultCase != at.Parent) {
			return nil
		}
	}
	var implicit *Node
	for _, v := range s.Defaults {
		leaf := &Node{schema: s, value: v, marks: Marks{Default: true}}
		if s.Kind == schema.Leaf {
			return leaf
		}
		implicit = implicit.add(leaf)
	}
	if implicit == nil {
		return New(s)
	}
	return implicit
}

// Merge returns base with all of over in it. Where both have a value, over wins.
func Merge(base, over *Node) *Node {
	switch {
	case base == nil || base == over:
		return over
	case over == nil:
		return base
	case over.entries != nil && len(over.schema.Keys) == 0 && !over.schema.Config:
		return over // its entries have no identity
	case over.entries != nil:
		return mergeEntries(base, over)
	case over.schema.Type != nil || over.content != nil:
		return over
	}
	for _, c := range over.children {
		base = base.Choose(c.schema).Set(c.schema, Merge(base.Child(c.schema), c))
	}
	return base
}

func mergeEntries(base, over *Node) *Node {
	shared := 0
	if over.Len() > base.Len()/8 {
		// One pass over all entries is cheaper than many copies of a path.
		base = base.MapEntries(func(e Entry) *Node {
			other := over.Lookup(e.Key).Node
			if other != nil {
				shared++
			}
			return Merge(e.Node, other)
		})
	}
	if shared == over.Len() {
		return base
	}
	for e := range over.Entries() {
		if old := base.Lookup(e.Key).Node; old == nil || shared == 0 {
			base = base.put(Merge(old, e.Node))
		}
	}
	return base
}

// Choose returns n without the children in cases that s excludes (RFC 7950, 7.9).
func (n *Node) Choose(s *schema.Node) *Node {
	if s.InCase() {
		for _, c := range n.children {
			if s.Excludes(c.schema) != nil {
				n = n.Set(c.schema, nil)
			}
		}
	}
	return n
}
