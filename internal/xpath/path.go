package xpath

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

type path struct {
	start    *value
	absolute bool
	steps    []step
}

type step struct {
	syntax.Step
	module     *schema.Module // nil: any, or the parent's if inherit is set
	inherit    bool
	predicates []value
	// keys holds the leading predicates of the form [name = value], which can use a list's index.
	keys []keyTest
}

type keyTest struct {
	leaf  step
	value value
}

func (n *names) compilePath(e *syntax.Path) *path {
	p := &path{absolute: e.Absolute}
	if e.Start != nil {
		start := n.compile(e.Start)
		p.start = &start
	}
	for i, s := range e.Steps {
		compiled := n.compileStep(s)
		if i > 0 && e.Steps[i-1].Axis == syntax.DescendantOrSelf {
			compiled.inherit = false // "//name" has no parent to inherit from
		}
		compiled.predicates = n.compileAll(s.Predicates)
		for _, predicate := range s.Predicates {
			test, ok := n.keyTest(predicate)
			if !ok {
				break
			}
			compiled.keys = append(compiled.keys, test)
		}
		p.steps = append(p.steps, compiled)
	}
	return p
}

func (n *names) compileStep(s syntax.Step) step {
	compiled := step{Step: s}
	if s.Test == syntax.Named || s.Prefix != "" {
		compiled.module = n.stepModule(s.Prefix)
		compiled.inherit = compiled.module == nil && s.Axis == syntax.Child
	}
	return compiled
}

// keyTest recognises name = 'literal' and name = current()/....
func (n *names) keyTest(e syntax.Expr) (keyTest, bool) {
	test, ok := e.(*syntax.Binary)
	if !ok || test.Op != syntax.Equal {
		return keyTest{}, false
	}
	leaf, ok := test.Left.(*syntax.Path)
	if !ok || leaf.Absolute || leaf.Start != nil || len(leaf.Steps) != 1 || !plainChild(leaf.Steps[0]) {
		return keyTest{}, false
	}
	origin := test.Right
	if p, isPath := origin.(*syntax.Path); isPath {
		// Nested predicates would be compiled twice at each level.
		if slices.ContainsFunc(p.Steps, func(s syntax.Step) bool { return s.Predicates != nil }) {
			return keyTest{}, false
		}
		origin = p.Start
	}
	_, literal := origin.(syntax.Literal)
	if call, isCall := origin.(*syntax.Call); !literal && (!isCall || call.Name != "current") {
		return keyTest{}, false
	}
	return keyTest{n.compileStep(leaf.Steps[0]), n.compile(test.Right)}, true
}

func plainChild(s syntax.Step) bool {
	return s.Axis == syntax.Child && s.Test == syntax.Named && s.Predicates == nil
}

func (p *path) follow(c context, steps []step) []*Cursor {
	var nodes []*Cursor
	switch {
	case p.start != nil:
		nodes = p.start.nodes(c)
	case p.absolute:
		nodes = append(c.list(), p.root(c.node))
	default:
		nodes = append(c.list(), c.node)
	}
	// While no node lies inside another, their children come out in document order.
	flat := len(nodes) <= 1
	for i := range steps {
		s := &steps[i]
		next := c.list()
		for _, node := range nodes {
			c.spend(1)
			before := len(next)
			next = s.collect(c, next, node)
			next = next[:before+len(filter(c, next[before:], s.predicates))]
			if s.Axis.Reverse() {
				slices.Reverse(next[before:])
			}
		}
		downward := s.Axis == syntax.Child || s.Axis == syntax.Self
		if len(nodes) > 1 && (!flat || !downward) {
			next = c.inOrder(next)
		}
		nodes, flat = next, flat && downward || len(next) <= 1
	}
	return nodes
}

// root returns where an absolute path begins. Below a mount point that is the
// mount point, for the modules mounted there (RFC 8528, 4).
func (p *path) root(c *Cursor) *Cursor {
	for c.Parent != nil {
		if c = c.Parent; c.schema().MountPoint != "" && len(p.steps) > 0 && p.steps[0].child(c.schema()) != nil {
			break
		}
	}
	return c
}

// child returns the schema node that a name test means below parent, or nil.
func (s *step) child(parent *schema.Node) *schema.Node {
	m := s.module
	if s.inherit {
		m = parent.Module
	}
	if s.Test != syntax.Named || m == nil {
		return nil
	}
	return parent.Child(m, s.Name)
}

func (s *step) acceptsSchema(n *schema.Node) bool {
	switch {
	case s.Test == syntax.AnyNode:
		return true
	case n.Kind == schema.Root || s.Test == syntax.Named && n.Name != s.Name || s.Test > syntax.AnyElement:
		return false
	case s.inherit:
		return n.DataParent.Module == nil || n.DataParent.Module == n.Module || n.DataParent.Child(n.DataParent.Module, n.Name) == nil
	}
	return s.module == nil || s.module == n.Module
}

func (s *step) accepts(c *Cursor) bool {
	if c.text {
		return s.Test == syntax.AnyNode || s.Test == syntax.Text
	}
	return s.acceptsSchema(c.schema())
}

// collect appends the nodes on the step's axis that pass its node test, in the axis's order.
func (s *step) collect(c context, out []*Cursor, from *Cursor) []*Cursor {
	if s.Axis != syntax.Child || s.Test != syntax.Named {
		before := len(out)
		out = c.axis(out, from, s.Axis)
		return out[:before+len(slices.DeleteFunc(out[before:], func(n *Cursor) bool { return !s.accepts(n) }))]
	}
	present := false
	for _, child := range from.Node.Children() {
		if !s.acceptsSchema(child.Schema()) {
			continue
		}
		present = true
		if e, indexed := s.lookup(c, child); !indexed {
			out = c.appendAll(out, from, child)
		} else if e.Node != nil {
			out = append(out, from.Down(e))
		}
	}
	if !present && c.defaults && !from.text {
		if absent := s.child(from.schema()); absent != nil {
			out = c.instances(out, from, absent)
		}
	}
	return out
}

// lookup uses the list's index if the leading predicates give all its keys.
func (s *step) lookup(c context, list *tree.Node) (e tree.Entry, indexed bool) {
	keys := list.Schema().Keys
	if len(keys) == 0 || len(s.keys) < len(keys) {
		return e, false
	}
	values := make([]schema.Value, len(keys))
	for i, key := range keys {
		at := slices.IndexFunc(s.keys, func(t keyTest) bool { return t.leaf.acceptsSchema(key) })
		if at < 0 {
			return e, false
		}
		if v := s.keys[at].value; v.kind == syntax.String {
			if values[i].Text = v.text(c); key.Type.Kind > schema.Empty {
				return e, false // may be an identity, which has several spellings
			}
		} else if nodes := v.nodes(c); len(nodes) == 1 && nodes[0].schema().Type != nil {
			values[i] = nodes[0].Node.Value()
		} else {
			return e, false
		}
	}
	return list.Lookup(tree.Key(list.Schema(), values)), true
}

// referents returns the nodes on a leafref's path that have a value. A path
// that ends at the only key of a list uses that list's index.
func (x *Expr) referents(c context, text string) []*Cursor {
	p := x.value.path
	last := len(p.steps) - 1
	var nodes []*Cursor
	if last < 1 || !plainChild(p.steps[last].Step) || !plainChild(p.steps[last-1].Step) {
		nodes = x.value.nodes(c)
	} else {
		for _, parent := range p.follow(c, p.steps[:last-1]) {
			var holders []*Cursor
			if s := p.steps[last-1].child(parent.schema()); s == nil || len(s.Keys) != 1 || p.steps[last].child(s) != s.Keys[0] {
				holders = p.steps[last-1].collect(c, nil, parent)
			} else if e := parent.Node.Child(s).Lookup(tree.Key(s, []schema.Value{{Text: text}})); e.Node != nil {
				holders = []*Cursor{parent.Down(e)}
			}
			for _, holder := range holders {
				nodes = p.steps[last].collect(c, nodes, holder)
			}
		}
	}
	return slices.DeleteFunc(nodes, func(n *Cursor) bool { return n.Node.Text() != text })
}

// axis appends the nodes on an axis, nearest first.
func (r *run) axis(out []*Cursor, from *Cursor, axis syntax.Axis) []*Cursor {
	switch axis {
	case syntax.Self:
		return append(out, from)
	case syntax.Child:
		return r.children(out, from)
	case syntax.DescendantOrSelf:
		return r.axis(append(out, from), from, syntax.Descendant)
	case syntax.Descendant:
		for _, child := range r.children(nil, from) {
			out = r.axis(out, child, syntax.DescendantOrSelf)
		}
	case syntax.AncestorOrSelf:
		return r.axis(append(out, from), from, syntax.Ancestor)
	case syntax.Ancestor:
		for c := from.Parent; c != nil; c = c.Parent {
			out = append(out, c)
		}
	case syntax.Parent:
		if from.Parent != nil {
			return append(out, from.Parent)
		}
	case syntax.FollowingSibling, syntax.PrecedingSibling:
		return append(out, r.siblings(from, axis.Reverse())...)
	case syntax.Following, syntax.Preceding:
		for c := from; c != nil; c = c.Parent {
			for _, sibling := range r.siblings(c, axis.Reverse()) {
				before := len(out)
				if out = r.axis(out, sibling, syntax.DescendantOrSelf); axis.Reverse() {
					slices.Reverse(out[before:])
				}
			}
		}
	case syntax.Attribute, syntax.Namespace: // YANG data has neither
	}
	return out
}

func (r *run) siblings(c *Cursor, preceding bool) []*Cursor {
	if c.Parent == nil {
		return nil
	}
	all := r.children(nil, c.Parent)
	at, found := slices.BinarySearchFunc(all, c, compare)
	if preceding {
		slices.Reverse(all[:at])
		return all[:at]
	}
	if found {
		at++
	}
	return all[at:]
}
