// Package treetest gives tests a schema with every kind of type and constraint, and random data for it.
package treetest

import (
	"embed"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
)

// Files holds the modules farm and farm-shop.
//
//go:embed *.yang
var Files embed.FS

// Model compiles those modules.
func Model(tb testing.TB) *modules.Model {
	tb.Helper()
	var opts schema.Options
	for _, name := range []string{"farm.yang", "farm-shop.yang"} {
		opts.Files = append(opts.Files, schema.File{Name: name, Text: string(testenv.Must(Files.ReadFile(name))(tb))})
	}
	return testenv.Must(modules.Compile(opts))(tb)
}

// Parse reads XML or JSON into a tree.
func Parse(tb testing.TB, s *schema.Schema, text string) *tree.Node {
	tb.Helper()
	return testenv.Must(datastore.Load(tree.Decoder{Schema: s}, tree.New(s.Root), "test", []byte(text)))(tb)
}

// Each leaf takes those of these that fit its type. They are few, so that references and keys often meet.
var pool = []string{
	"1", "2", "3", "true", "false", "", "red", "green", "b a", "AQID", "-1.50", "farm:cow", "farm:hen", "farm-shop:duck",
	"18446744073709551615", "/farm:farm/barn[name='1']", "/farm:farm/capacity", " <&>]]>\"' é\t\r\n", "a/b,c=d",
}

// A Generator changes trees at random.
type Generator struct {
	*rand.Rand
	schema *schema.Schema
	values map[*schema.Node][]schema.Value
	tops   []*schema.Node
}

// NewGenerator returns a generator for some top-level nodes of the module farm.
func NewGenerator(s *schema.Schema, seed uint64, tops ...string) *Generator {
	g := &Generator{Rand: rand.New(rand.NewPCG(seed, 0)), schema: s, values: map[*schema.Node][]schema.Value{}}
	for _, name := range tops {
		g.tops = append(g.tops, s.Find("farm:"+name))
	}
	return g
}

// Pick returns one of some items.
func Pick[T any](r *rand.Rand, items ...T) T { return items[r.IntN(len(items))] }

func (g *Generator) value(leaf *schema.Node) schema.Value {
	if g.values[leaf] == nil {
		for _, text := range pool {
			if v, err := g.schema.Parse(leaf, schema.Lexical{Text: text}); err == nil {
				g.values[leaf] = append(g.values[leaf], v)
			}
		}
	}
	return Pick(g.Rand, g.values[leaf]...)
}

// Tree returns a tree after so many changes. It need not be valid.
func (g *Generator) Tree(changes int) *tree.Node { return g.Change(tree.New(g.schema.Root), changes) }

// Change sets, deletes or moves so many nodes.
func (g *Generator) Change(root *tree.Node, changes int) *tree.Node {
	for range changes {
		root = g.change(root, Pick(g.Rand, g.tops...))
	}
	return root
}

func (g *Generator) change(parent *tree.Node, s *schema.Node) *tree.Node {
	step := schema.Step{Node: s}
	for _, key := range s.Keys {
		step.Keys = append(step.Keys, g.value(key))
	}
	if s.Kind == schema.LeafList {
		step.Keys = []schema.Value{g.value(s)}
	}
	odds := 12
	if s.Type != nil {
		odds = 4
	}
	if s.Depth > 1 && g.IntN(odds) == 0 {
		return parent.Remove(step)
	}
	n := parent.Instance(step)
	if n == nil || s.Repeats() && step.Keys == nil {
		n = tree.NewEntry(s, step.Keys)
	}
	if s.Kind == schema.Leaf {
		n = tree.NewLeaf(s, g.value(s))
	} else if s.Type == nil {
		// Lists hold more than leaves do, so they are picked more often.
		choices := s.Data[len(s.Keys):]
		choices = slices.Concat(choices, slices.DeleteFunc(slices.Repeat(choices, 3), func(c *schema.Node) bool { return c.Kind != schema.List }))
		n = g.change(n, Pick(g.Rand, choices...))
	}
	if n.Hollow() {
		return parent.Remove(step)
	}
	parent = parent.Choose(s).Put(n)
	if list := parent.Child(s); s.UserOrdered && g.IntN(3) == 0 {
		parent = parent.Set(s, list.MoveAfter(tree.Key(s, step.Keys), Pick(g.Rand, append(slices.Collect(list.Entries()), tree.Entry{})...)))
	}
	return parent
}
