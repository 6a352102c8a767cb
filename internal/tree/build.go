package tree

import (
	"strconv"
	"time"

	"github.com/pushlab/pushlab/internal/schema"
)

// A Builder puts together what the device itself reports, by name. It leaves
// out nodes that the schema lacks and values that it refuses, since a user's
// features and deviations may take either away.
type Builder struct {
	schema *schema.Schema
	node   *Node
}

// Build starts an instance of the node at path, or a root if path is empty.
func Build(s *schema.Schema, path string) *Builder {
	if path == "" {
		return BuildAt(s, s.Root)
	}
	return BuildAt(s, s.Find(path))
}

// BuildAt starts an instance of at, which may be nil.
func BuildAt(s *schema.Schema, at *schema.Node) *Builder {
	if at == nil {
		return &Builder{schema: s}
	}
	return &Builder{s, New(at)}
}

func (b *Builder) find(name string) *schema.Node {
	if b.node == nil {
		return nil
	}
	return b.node.schema.Find(name)
}

// Node returns what was built, or nil if it cannot exist.
func (b *Builder) Node() *Node {
	if b.node == nil {
		return nil
	}
	for _, key := range b.node.schema.Keys {
		if b.node.Child(key) == nil {
			return nil
		}
	}
	return b.node
}

// Leaf sets a leaf or adds to a leaf-list.
func (b *Builder) Leaf(name, text string) *Builder {
	if s := b.find(name); s != nil {
		if v, err := b.schema.Parse(s, schema.Lexical{Text: text}); err == nil {
			b.node = b.node.Put(NewLeaf(s, v))
		}
	}
	return b
}

// Optional is Leaf, but does nothing if text is empty.
func (b *Builder) Optional(name, text string) *Builder {
	if text == "" {
		return b
	}
	return b.Leaf(name, text)
}

// Uint sets a leaf to a number.
func (b *Builder) Uint(name string, n uint64) *Builder {
	return b.Leaf(name, strconv.FormatUint(n, 10))
}

// Bool sets a leaf to true or false.
func (b *Builder) Bool(name string, v bool) *Builder { return b.Leaf(name, strconv.FormatBool(v)) }

// Time sets a date-and-time, unless t is zero.
func (b *Builder) Time(name string, t time.Time) *Builder {
	if t.IsZero() {
		return b
	}
	return b.Value(name, func(s *schema.Node) schema.Value { return schema.Value{Text: schema.FormatTime(t), Type: s.Type} })
}

// Path sets an instance-identifier.
func (b *Builder) Path(name string, p schema.Path) *Builder {
	return b.Value(name, func(s *schema.Node) schema.Value { return schema.Value{Text: p.String(), Type: s.Type, XML: p.XML()} })
}

// Value sets a leaf to a value that is known to be valid.
func (b *Builder) Value(name string, value func(*schema.Node) schema.Value) *Builder {
	if s := b.find(name); s != nil {
		b.node = b.node.Put(NewLeaf(s, value(s)))
	}
	return b
}

// Anydata sets an anydata or anyxml node.
func (b *Builder) Anydata(name string, c Content) *Builder {
	if s := b.find(name); s != nil {
		c.Schema = b.schema
		b.node = b.node.Put(NewAnydata(s, c))
	}
	return b
}

// In fills a container, or adds an entry to a list.
func (b *Builder) In(name string, fill func(*Builder)) *Builder {
	s := b.find(name)
	inner := BuildAt(b.schema, s)
	if existing := b.node.Child(s); existing != nil && !s.Repeats() {
		inner.node = existing
	}
	fill(inner)
	if n := inner.Node(); !n.Hollow() {
		b.Put(n)
	}
	return b
}

// Put adds a finished child, which may be nil.
func (b *Builder) Put(child *Node) *Builder {
	if b.node != nil {
		b.node = b.node.Put(child)
	}
	return b
}

// Copy takes over each child of from that has a namesake here, as the nodes
// of one grouping have wherever it is used.
func (b *Builder) Copy(from *Node) *Builder {
	for _, c := range from.Children() {
		name := c.schema.Module.Name + ":" + c.schema.Name
		s := b.find(name)
		if s == nil || s.Kind != c.schema.Kind {
			continue
		}
		b.node = b.node.Choose(s)
		for e := range c.Entries() {
			if s.Type != nil || s.Kind == schema.Anydata {
				b.Put(&Node{schema: s, value: e.Node.value, content: e.Node.content})
			} else {
				b.In(name, func(inner *Builder) { inner.Copy(e.Node) })
			}
		}
	}
	return b
}

// Without removes a child.
func (b *Builder) Without(name string) *Builder {
	if s := b.find(name); s != nil {
		b.node = b.node.Set(s, nil)
	}
	return b
}

// Edit starts a changed copy of n.
func Edit(s *schema.Schema, n *Node) *Builder { return &Builder{s, n} }
