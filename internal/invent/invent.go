// Package invent makes up data that fits a schema, from its types, patterns and references.
//
// What it returns has passed validation. The same random numbers and the same
// state give the same data.
package invent

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath"
)

// An Inventor adds to the operational datastore, and makes notifications that agree with it.
type Inventor struct {
	*modules.Model
	Random *rand.Rand
	Now    time.Time
	// Root is the operational datastore, with what Fill has added.
	Root *tree.Node

	wanted  func(*schema.Node) bool // which optional nodes to make
	density float64
	budget  int
}

const (
	// optionalNodes bounds one notification or top-level node, since vendors' models are vast.
	optionalNodes = 1500
	attempts      = 8
	repairs       = 40
)

// Notification makes one up. It fails if no attempt meets the constraints.
func (in *Inventor) Notification(n *schema.Node) (m tree.Message, err error) {
	state := in.Root
	defer func() { in.Root = state }()
	for attempt := range attempts {
		in.Root, in.wanted, in.density, in.budget = state, func(*schema.Node) bool { return true }, 0.8-0.1*float64(attempt), optionalNodes
		owner, found := in.instanceOf(n.DataParent)
		if !found {
			err = fmt.Errorf("there is no %s for it to come from", n.DataParent)
			continue
		}
		path := owner.With(schema.Step{Node: n})
		in.Root = in.Root.SetAt(path, tree.New(n))
		in.fill(path, n)
		if err = in.repair(path); err == nil {
			return tree.NewMessage(in.Schema, owner, in.Root.At(path)), nil
		}
	}
	return m, err
}

// instanceOf picks an existing instance of a node.
func (in *Inventor) instanceOf(s *schema.Node) (schema.Path, bool) {
	if s.Kind == schema.Root {
		return nil, true
	}
	path, found := in.instanceOf(s.DataParent)
	entries := slices.Collect(in.Root.At(path).Child(s).Entries())
	if len(entries) == 0 {
		return path.With(schema.Step{Node: s}), found && s.Structural()
	}
	return path.With(pick(in.Random, entries).Node.Step()), found
}

// Fill adds what some modules define and Root lacks. Below a top-level node that
// running has, it adds only state, so that configuration stays the user's.
func (in *Inventor) Fill(modules []*schema.Module, running *tree.Node) {
	// A later pass finds the targets of references that an earlier one lacked.
	for range 3 {
		for _, top := range in.Schema.Root.Data {
			in.wanted = func(s *schema.Node) bool {
				return slices.Contains(modules, s.Module) && (!s.Config || running.Child(top) == nil)
			}
			in.fillTop(top)
		}
	}
}

func (in *Inventor) fillTop(top *schema.Node) {
	before := in.Root
	for attempt := range attempts / 2 {
		in.density, in.budget = 0.9-0.25*float64(attempt), optionalNodes
		if in.child(nil, top); in.Root == before {
			return
		}
		if !slices.ContainsFunc(slices.Collect(in.Root.Child(top).Entries()), func(e tree.Entry) bool { return in.repair(schema.Path{e.Node.Step()}) != nil }) {
			return
		}
		in.Root = before
	}
}

// fill makes the children of the instance at path that a schema node, choice or case has.
func (in *Inventor) fill(path schema.Path, s *schema.Node) {
	for _, c := range s.Children {
		switch c.Kind {
		case schema.Choice:
			if chosen := in.Root.At(path).Chosen(c); chosen != nil {
				in.fill(path, chosen)
			} else if len(c.Children) > 0 && in.wants(c) {
				in.fill(path, pick(in.Random, c.Children))
			}
		case schema.Container, schema.List, schema.Leaf, schema.LeafList, schema.Anydata:
			in.child(path, c)
		}
	}
}

func (in *Inventor) wants(s *schema.Node) bool {
	if !in.wanted(s) {
		return false
	}
	in.budget--
	alone := s.Parent.Kind == schema.Case && len(s.Parent.Children) == 1
	return s.Mandatory || s.Min > 0 || s.Structural() || alone || s.Kind != schema.Anydata && in.budget > 0 && (s.Depth == 1 || in.Random.Float64() < in.density)
}

func (in *Inventor) child(parent schema.Path, s *schema.Node) {
	if existing := in.Root.At(parent).Child(s); existing != nil {
		for e := range existing.Entries() {
			if s.Type == nil && (!s.Repeats() || s.Keyed()) {
				in.fill(parent.With(e.Node.Step()), s)
			}
		}
		return
	}
	if !in.wants(s) {
		return
	}
	count := 1
	if s.Repeats() && s.Max != 1 && s.OutermostList() == s {
		count = 2
	}
	for range max(count, s.Min) {
		in.instance(parent, s)
	}
}

func (in *Inventor) instance(parent schema.Path, s *schema.Node) {
	step := schema.Step{Node: s}
	switch {
	case s.Type != nil:
		if v, made := in.leaf(parent, s); made {
			in.put(parent, tree.NewLeaf(s, v))
		}
		return
	case s.Kind == schema.Anydata:
		in.put(parent, tree.NewAnydata(s, tree.Content{Element: &xmldom.Element{}, Schema: in.Schema}))
		return
	case s.Repeats() && !s.Keyed():
		// Such an entry has no path, so it is made alone and then added to the others.
		others := in.Root
		in.Root = in.Root.SetAt(parent.With(step), nil)
		in.put(parent, tree.New(s))
		in.fillKeyless(parent, s, others)
		return
	case s.Repeats():
		if step.Keys = in.keys(parent, s); step.Keys == nil || in.Root.At(parent.With(step)) != nil {
			return
		}
	}
	in.put(parent, tree.NewEntry(s, step.Keys))
	in.fill(parent.With(step), s)
	if in.Root.At(parent.With(step)).Hollow() {
		in.Root = in.Root.SetAt(parent.With(step), nil)
	}
}

// fillKeyless gives an entry of a list without keys its leaves.
func (in *Inventor) fillKeyless(parent schema.Path, s *schema.Node, others *tree.Node) {
	entry := tree.New(s)
	for _, c := range s.Data {
		if c.Kind != schema.Leaf || c.InCase() || !in.wants(c) {
			continue
		}
		if v, made := in.value(c); made {
			entry = entry.Put(tree.NewLeaf(c, v))
		}
	}
	in.Root = others
	in.put(parent, entry)
}

func (in *Inventor) put(parent schema.Path, n *tree.Node) {
	if len(parent) == 0 {
		in.Root = in.Root.Put(n)
		return
	}
	holder := in.Root.At(parent)
	if last := parent[len(parent)-1]; holder == nil {
		holder = tree.NewEntry(last.Node, last.Keys)
	}
	in.Root = in.Root.SetAt(parent, holder.Put(n))
}

func (in *Inventor) keys(parent schema.Path, list *schema.Node) (keys []schema.Value) {
	for _, key := range list.Keys {
		v, made := in.value(key)
		if !made {
			return nil
		}
		keys = append(keys, v)
	}
	for i, key := range list.Keys {
		path := parent.With(schema.Step{Node: list, Keys: keys})
		if v, found := in.target(in.Root.SetAt(path, tree.NewEntry(list, keys)), path.With(schema.Step{Node: key})); found {
			keys = slices.Concat(keys[:i], []schema.Value{v}, keys[i+1:])
		}
	}
	return keys
}

// leaf prefers, for a reference, a value that exists.
func (in *Inventor) leaf(parent schema.Path, s *schema.Node) (schema.Value, bool) {
	v, made := in.value(s)
	if !made || s.Type.Kind != schema.Leafref {
		return v, made
	}
	trial := tree.NewLeaf(s, v)
	path := parent.With(trial.Step())
	if existing, found := in.target(in.Root.SetAt(path, trial), path); found {
		return existing, true
	}
	return v, !s.Type.RequireInstance || s.Mandatory
}

// target picks one of the values that the reference at path may have.
func (in *Inventor) target(root *tree.Node, path schema.Path) (schema.Value, bool) {
	t, at := path[len(path)-1].Node.Type, xpath.Root(root).Follow(path)
	if t.Kind != schema.Leafref || at == nil {
		return schema.Value{}, false
	}
	nodes, _ := in.Engine.Of(t.Path).Nodes(at) // an expression that fails selects nothing
	if len(nodes) == 0 {
		return schema.Value{}, false
	}
	return pick(in.Random, nodes).Node.Value(), true
}

// check validates the node at path in Root.
func (in *Inventor) check(path schema.Path) error {
	return in.Rules.Message(tree.Message{Root: in.Root, Node: in.Root.At(path), Path: path}, func(tree.Tops) *tree.Node { return in.Root })
}

// repair takes away what breaks a constraint, for as long as that leaves the node at path.
func (in *Inventor) repair(path schema.Path) error {
	var first error
	for range repairs {
		if in.Root.At(path) == nil {
			break
		}
		failures := rpcerror.All(in.check(path))
		if len(failures) == 0 {
			return nil
		}
		first = failures[0]
		judged := in.Root
		for _, e := range failures {
			culprit := removable(judged, e.Path)
			if len(culprit) <= len(path) {
				return e
			}
			in.Root = in.Root.SetAt(culprit, nil)
		}
	}
	return errors.Join(errors.New("its constraints cannot be met"), first)
}

// removable returns the nearest path at or above a fault that exists and can be taken away.
func removable(root *tree.Node, path schema.Path) schema.Path {
	for i, step := range path {
		if step.Node.Repeats() && !step.Node.Keyed() {
			return path[:i].With(schema.Step{Node: step.Node})
		}
	}
	for len(path) > 0 && (root.At(path) == nil || path[len(path)-1].Node.IsKey()) {
		path = path[:len(path)-1]
	}
	return path
}

// Stir gives one state leaf of some modules a new value, and returns its path, or nil.
func (in *Inventor) Stir(modules []*schema.Module) schema.Path {
	var leaves []schema.Path
	var walk func(n *tree.Node, path schema.Path)
	walk = func(n *tree.Node, path schema.Path) {
		for _, c := range n.Children() {
			s := c.Schema()
			if s.Kind == schema.Leaf && !s.Config && !s.IsKey() && slices.Contains(modules, s.Module) {
				leaves = append(leaves, path.With(c.Step()))
			} else if s.Type == nil && (!s.Repeats() || s.Keyed()) {
				for e := range c.Entries() {
					walk(e.Node, path.With(e.Node.Step()))
				}
			}
		}
	}
	if walk(in.Root, nil); leaves == nil {
		return nil
	}
	before, path := in.Root, pick(in.Random, leaves)
	s := path[len(path)-1].Node
	v, made := in.leaf(path[:len(path)-1], s)
	if s.Type.IsCounter() {
		v, made = in.parse(s, fmt.Sprint(before.At(path).Uint()+1+in.Random.Uint64N(1000)))
	}
	if made {
		if in.Root = before.SetAt(path, tree.NewLeaf(s, v)); in.check(path[:max(1, len(path)-1)]) == nil {
			return path
		}
	}
	in.Root = before
	return nil
}

func pick[T any](random *rand.Rand, items []T) T { return items[random.IntN(len(items))] }
