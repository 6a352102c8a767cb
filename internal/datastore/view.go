package datastore

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

// WithDefaults returns root with the defaults in use added, and marked, below
// tops. It adds those of configuration, of state, or of both.
func WithDefaults(engine *xpath.Engine, root *tree.Node, tops tree.Tops, config, state bool) *tree.Node {
	return defaults{engine, tops, config, state}.fill(xpath.Root(root))
}

type defaults struct {
	engine        *xpath.Engine
	tops          tree.Tops
	config, state bool
}

func (d defaults) fill(c *xpath.Cursor) *tree.Node {
	n := c.Node
	for _, s := range n.Schema().Data {
		if c.Parent == nil && !d.tops.Has(s) || !s.Config && !d.state {
			continue
		}
		child := n.Child(s)
		if child == nil {
			child = d.implicit(c, s)
		}
		if child != nil && len(s.Data) > 0 {
			child = child.MapEntries(func(e tree.Entry) *tree.Node { return d.fill(c.Down(e)) })
		}
		if !child.Hollow() {
			n = n.Set(s, child)
		}
	}
	return n
}

func (d defaults) implicit(parent *xpath.Cursor, s *schema.Node) *tree.Node {
	n := parent.Node.Implicit(s)
	if n == nil || s.Type != nil && s.Config && !d.config {
		return nil
	}
	if failed, err := d.engine.Allows(parent, s); failed != nil || err != nil {
		return nil
	}
	return n
}

// Trimmed returns n without the leaves that hold their default (RFC 6243, 3.2).
func Trimmed(n *tree.Node) *tree.Node {
	for _, c := range n.Children() {
		if s := c.Schema(); len(s.Defaults) > 0 && slices.EqualFunc(slices.Collect(c.Entries()), s.Defaults, func(e tree.Entry, v schema.Value) bool {
			return e.Node.Text() == v.Text
		}) {
			n = n.Set(s, nil)
		}
	}
	return n.Map(func(c *tree.Node) *tree.Node {
		if trimmed := Trimmed(c); trimmed == c || !trimmed.Hollow() {
			return trimmed
		}
		return nil
	})
}

// Keep returns the nodes of n that wanted accepts, with their ancestors and the ancestors' keys.
func Keep(n *tree.Node, wanted func(*tree.Node) bool) *tree.Node {
	return n.Map(func(c *tree.Node) *tree.Node {
		if c.Schema().IsKey() {
			return c
		}
		kept := Keep(c, wanted)
		if len(kept.Children()) > len(c.Schema().Keys) || wanted(c) && (kept == c || !kept.Hollow()) {
			return kept
		}
		return nil
	})
}

// WithOrigins marks each configuration node of n with its origin (RFC 8342, 5.3.4).
func WithOrigins(n, intended *tree.Node) *tree.Node {
	return n.Map(func(c *tree.Node) *tree.Node {
		if !c.Schema().Config {
			return c
		}
		marks, configured := c.Marks(), intended.Instance(c.Step())
		switch {
		case configured != nil && configured.Text() == c.Text():
			marks.Origin = tree.Intended
		case marks.Default:
			marks.Origin = tree.Defaulted
		default:
			marks.Origin = tree.System
		}
		return WithOrigins(c, configured).Marked(marks)
	})
}
