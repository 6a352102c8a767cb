package schema

import (
	"slices"

	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// bindLeafrefs gives each leaf its type, with the targets of its leafrefs.
func (c *compiler) bindLeafrefs(n *Node) {
	if n.draft.disabled {
		return
	}
	if n.Kind == Leaf || n.Kind == LeafList {
		c.bind(n)
	}
	for _, child := range n.Children {
		c.bindLeafrefs(child)
	}
}

func (c *compiler) bind(n *Node) {
	if n.Type != nil {
		return
	}
	if n.draft.binding {
		fail(n.draft.at.statement, "the leafref %s leads back to itself", n.Name)
	}
	n.draft.binding = true
	n.Type = c.bound(c.compileType(n.draft.typ), n)
}

// bound copies a type that holds a leafref, whose meaning depends on where it is used.
func (c *compiler) bound(t *Type, n *Node) *Type {
	if !t.holds(func(m *Type) bool { return m.Kind == Leafref }) {
		return t
	}
	own := *t
	if t.Kind == Union {
		own.Members = make([]*Type, len(t.Members))
		for i, m := range t.Members {
			own.Members[i] = c.bound(m, n)
		}
		return &own
	}
	path := *t.Path
	path.Default = n.Module
	own.Path = &path
	if own.Target = c.follow(n, &path, t.pathAt); own.Target != nil {
		c.bind(own.Target)
	}
	return &own
}

// follow returns the leaf that a path names, or nil if the tree must be built again first.
func (c *compiler) follow(from *Node, x *XPath, at *statement) *Node {
	n := c.walk(from, x.Expr, x, at)
	if n != nil && n.Kind != Leaf && n.Kind != LeafList {
		fail(at, "path %q does not end at a leaf or leaf-list", x.Text)
	}
	return n
}

func (c *compiler) walk(n *Node, e syntax.Expr, x *XPath, at *statement) *Node {
	path, ok := e.(*syntax.Path)
	if !ok {
		fail(at, "path %q is not a location path", x.Text)
	}
	if path.Start != nil {
		// Not in RFC 7950, but vendors begin paths with deref().
		call, ok := path.Start.(*syntax.Call)
		if !ok || call.Name != "deref" {
			fail(at, "path %q is not a location path", x.Text)
		}
		if n = c.walk(n, call.Args[0], x, at); n == nil || n.draft.typ.statement == nil {
			return n
		}
		c.bind(n)
		n = n.Type.Target
	}
	for i, step := range path.Steps {
		switch {
		case n == nil:
		case step.Axis == syntax.Parent:
			n = n.dataParent()
		case step.Axis == syntax.Child && step.Test == syntax.Named:
			m := x.Default
			if step.Prefix != "" {
				m = x.Prefixes[step.Prefix]
			}
			c.implement(m)
			if i == 0 && path.Absolute {
				n = c.topNode(n, m, step.Name)
			} else {
				n = n.draftChild(m, step.Name, n.kindOfMessage())
			}
		default:
			fail(at, "path %q may only hold names and \"..\"", x.Text)
		}
		if n == nil && !c.grown {
			fail(at, "path %q: there is no node %q", x.Text, stepName(step))
		}
	}
	return n
}

func stepName(step syntax.Step) string {
	if step.Axis == syntax.Parent {
		return ".."
	}
	return step.Name
}

// topNode resolves the first step of an absolute path. A mount point or a
// template is a root of its own, and what it lacks comes from the real root.
func (c *compiler) topNode(from *Node, m *Module, name string) *Node {
	message := from.kindOfMessage()
	for n := from; n != nil; n = n.Parent {
		if n.MountPoint != "" || n.Kind == Root {
			if top := n.draftChild(m, name, message); top != nil {
				return top
			}
		}
	}
	return c.schema.Root.draftChild(m, name, message)
}

// kindOfMessage returns Output inside an output, else Input.
func (n *Node) kindOfMessage() Kind {
	for ; n != nil; n = n.Parent {
		if n.Kind == Output {
			return Output
		}
	}
	return Input
}

func (n *Node) dataParent() *Node {
	p := n.Parent
	for p != nil && slices.Contains([]Kind{Choice, Case, Operation}, p.Kind) {
		p = p.Parent
	}
	return p
}

// draftChild finds a data child before the tree has been indexed.
func (n *Node) draftChild(m *Module, name string, message Kind) *Node {
	for _, c := range n.Children {
		switch {
		case c.Kind == Choice || c.Kind == Case:
			if found := c.draftChild(m, name, message); found != nil {
				return found
			}
		case c.Name != name || c.Module != m:
		case c.Kind == Operation:
			return c.Children[message-Input]
		default:
			return c
		}
	}
	return nil
}
