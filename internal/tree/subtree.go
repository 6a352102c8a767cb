package tree

import (
	"slices"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A Subtree is a compiled subtree filter (RFC 6241, 6), or one node of it.
type Subtree struct {
	schema   *schema.Node
	matches  []*Node // content match nodes
	children []*Subtree
	// whole is set when the filter node holds only content match nodes, or nothing.
	whole bool
}

// CompileSubtree compiles the children of a filter element. What the schema
// lacks matches nothing, and is no error.
func CompileSubtree(s *schema.Schema, filter *xmldom.Element) *Subtree {
	root := &Subtree{schema: s.Root}
	// Each top-level element stands for itself, even if it is a content match.
	for _, e := range filter.Children {
		if part := compileSubtree(s, s.Root, []*xmldom.Element{e}); part != nil {
			root.children = append(root.children, part.children...)
			for _, m := range part.matches {
				root.children = append(root.children, &Subtree{schema: m.schema, matches: []*Node{m}, whole: true})
			}
		}
	}
	return root
}

// compileSubtree returns nil if a content match can never hold.
func compileSubtree(s *schema.Schema, at *schema.Node, elements []*xmldom.Element) *Subtree {
	f := &Subtree{schema: at, whole: true}
	for _, e := range elements {
		candidates := namesakes(at, e)
		if len(e.Children) > 0 || e.Value() == "" {
			f.whole = false
			for _, c := range candidates {
				if child := compileSubtree(s, c, e.Children); child != nil {
					f.children = append(f.children, child)
				}
			}
			continue
		}
		if len(candidates) == 0 || candidates[0].Type == nil {
			return nil
		}
		v, err := s.Parse(candidates[0], schema.Lexical{Text: e.Value(), Prefixes: e.Scope})
		if err != nil {
			return nil
		}
		f.matches = append(f.matches, NewLeaf(candidates[0], v))
	}
	return f
}

// namesakes returns the children that e may mean. With no namespace of its own it means any.
func namesakes(parent *schema.Node, e *xmldom.Element) []*schema.Node {
	if len(e.Attrs) > 0 {
		return nil // an attribute match; YANG data has no attributes
	}
	var found []*schema.Node
	for _, c := range slices.Concat(parent.Data, parent.Messages()) {
		if c.Name == e.Name && (e.Namespace == c.Module.Namespace || e.Namespace == "" || e.Namespace == rpcerror.BaseNamespace) {
			found = append(found, c)
		}
	}
	return found
}

// Tops returns the top-level nodes that the filter can select.
func (f *Subtree) Tops() Tops {
	tops := make(Tops, len(f.children))
	for i, c := range f.children {
		tops[i] = c.schema
	}
	return tops
}

// Reach visits each schema node that the filter selects whole, and each that it compares.
func (f *Subtree) Reach(selected, compared func(*schema.Node)) {
	for _, m := range f.matches {
		compared(m.schema)
	}
	if f.whole {
		selected(f.schema)
	}
	for _, c := range f.children {
		c.Reach(selected, compared)
	}
}

// matched returns the instance that a content match node finds in or at n.
func matched(n, match *Node) Entry {
	found := Entry{Node: n}
	if n.schema != match.schema {
		if found.Node = n.Child(match.schema); match.schema.Repeats() {
			return found.Node.Lookup(match.key())
		}
	}
	if found.Node == nil || found.Node.value.Text != match.value.Text {
		return Entry{}
	}
	return found
}

func (f *Subtree) holds(n *Node) bool {
	for _, m := range f.matches {
		if matched(n, m).Node == nil {
			return false
		}
	}
	return true
}

// candidates narrows a collection to one entry if the filter gives all its keys.
func (f *Subtree) candidates(c *Node) func(yield func(Entry) bool) {
	keys := make([]schema.Value, len(f.schema.Keys))
	for i, key := range f.schema.Keys {
		at := slices.IndexFunc(f.matches, func(m *Node) bool { return m.schema == key })
		if at < 0 {
			return c.Entries()
		}
		keys[i] = f.matches[at].value
	}
	if len(keys) == 0 {
		return c.Entries()
	}
	return func(yield func(Entry) bool) {
		if e := c.Lookup(Key(f.schema, keys)); e.Node != nil {
			yield(e)
		}
	}
}

// Matches reports whether the filter selects anything in n.
func (f *Subtree) Matches(n *Node) bool {
	if !f.holds(n) {
		return false
	}
	return f.whole || len(f.matches) > 0 || slices.ContainsFunc(f.children, func(c *Subtree) bool { return c.some(n, (*Subtree).Matches) })
}

// MatchesAll is Matches for RFC 5277, 3.6, where a nested value that is asked
// for must be there. Top-level siblings, and siblings of one name, are alternatives.
func (f *Subtree) MatchesAll(n *Node) bool {
	if f.schema.Kind == schema.Root {
		return slices.ContainsFunc(f.children, func(c *Subtree) bool { return c.some(n, (*Subtree).MatchesAll) })
	}
	for _, c := range f.children {
		alternative := func(o *Subtree) bool { return o.schema == c.schema && o.some(n, (*Subtree).MatchesAll) }
		if c.compares() && !slices.ContainsFunc(f.children, alternative) {
			return false
		}
	}
	return f.Matches(n)
}

func (f *Subtree) compares() bool {
	return len(f.matches) > 0 || slices.ContainsFunc(f.children, (*Subtree).compares)
}

func (f *Subtree) some(parent *Node, test func(*Subtree, *Node) bool) bool {
	c := parent.Child(f.schema)
	if c == nil || c.entries == nil {
		return c != nil && test(f, c)
	}
	for e := range f.candidates(c) {
		if test(f, e.Node) {
			return true
		}
	}
	return false
}

// Select marks what the filter selects in n.
func (f *Subtree) Select(n *Node, into *Selection) {
	if f.whole {
		into.Whole()
		return
	}
	for _, m := range f.matches {
		into.Below(matched(n, m)).Whole()
	}
	for _, child := range f.children {
		c := n.Child(child.schema)
		if c != nil && child.whole && len(child.matches) == 0 {
			into.Below(Entry{Node: c}).Whole()
			continue
		}
		for e := range child.candidates(c) {
			if child.Matches(e.Node) {
				child.Select(e.Node, into.Below(e))
			}
		}
	}
}
