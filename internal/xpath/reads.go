package xpath

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// Reads says, from the schema alone, what an expression can look at. It may
// name too much, but never too little.
type Reads struct {
	// Nodes are those whose existence, order or value can matter.
	Nodes []*schema.Node
	// Subtrees are those in which anything at all can matter.
	Subtrees []*schema.Node
	// Top is the least depth that evaluation can climb to.
	Top int
	// Result holds the nodes whose instances a node-set expression can return.
	Result []*schema.Node
}

// Reads analyses the expression for a context node.
func (x *Expr) Reads(at *schema.Node) Reads {
	a := x.analysis(at)
	if a.reads.Result = a.expr(x.syntax, a.current); a.lost {
		a.reads.Result = a.everything()
	}
	return *a.reads
}

type analysis struct {
	engine  *Engine
	names   *names
	current []*schema.Node
	reads   *Reads
	// These say that position() or last(), and current(), have been met.
	positional, usesCurrent bool
	// lost says that a step could have led anywhere, so that later steps say nothing.
	lost bool
}

func (x *Expr) analysis(at *schema.Node) *analysis {
	return &analysis{engine: x.engine, names: x.names, current: []*schema.Node{at}, reads: &Reads{Top: at.Depth}}
}

func appendNew(set []*schema.Node, nodes ...*schema.Node) []*schema.Node {
	for _, n := range nodes {
		if !slices.Contains(set, n) {
			set = append(set, n)
		}
	}
	return set
}

// use notes that the string values of nodes are taken.
func (a *analysis) use(nodes []*schema.Node) {
	for _, n := range nodes {
		if n.Type == nil {
			a.reads.Subtrees = appendNew(a.reads.Subtrees, n)
		}
	}
}

func (a *analysis) everything() []*schema.Node {
	root := a.engine.schema.Root
	a.lost, a.reads.Top, a.reads.Subtrees = true, 0, appendNew(a.reads.Subtrees, root)
	return []*schema.Node{root}
}

func (a *analysis) expr(e syntax.Expr, at []*schema.Node) []*schema.Node {
	switch e := e.(type) {
	case *syntax.Negate:
		a.use(a.expr(e.Operand, at))
	case *syntax.Binary:
		both := appendNew(slices.Clone(a.expr(e.Left, at)), a.expr(e.Right, at)...)
		if e.Op == syntax.Union {
			return both
		}
		if e.Op != syntax.And && e.Op != syntax.Or {
			a.use(both)
		}
	case *syntax.Filter:
		return a.filtered(a.expr(e.Set, at), e.Predicates)
	case *syntax.Call:
		return a.call(e, at)
	case *syntax.Path:
		return a.path(e, at)
	}
	return nil
}

func (a *analysis) filtered(nodes []*schema.Node, predicates []syntax.Expr) []*schema.Node {
	for _, p := range predicates {
		a.expr(p, nodes)
	}
	return nodes
}

func (a *analysis) call(e *syntax.Call, at []*schema.Node) []*schema.Node {
	var nodes []*schema.Node
	for _, arg := range e.Args {
		nodes = appendNew(nodes, a.expr(arg, at)...)
	}
	switch e.Name {
	case "position", "last":
		a.positional = true
	case "current":
		a.usesCurrent = true
		return a.current
	case "deref":
		var targets []*schema.Node
		for _, n := range nodes {
			if n.Type == nil || n.Type.Kind != schema.Leafref {
				return a.everything()
			}
			path := a.engine.Of(n.Type.Path)
			inner := &analysis{engine: a.engine, names: path.names, current: []*schema.Node{n}, reads: a.reads}
			targets = appendNew(targets, inner.expr(path.syntax, inner.current)...)
		}
		return targets
	case "string", "string-length", "normalize-space", "number":
		if e.Args == nil {
			nodes = at
		}
	case "count", "not", "boolean", "local-name", "namespace-uri", "name":
		return nil
	}
	a.use(nodes)
	return nil
}

func (a *analysis) path(e *syntax.Path, at []*schema.Node) []*schema.Node {
	if e.Start != nil {
		at = a.expr(e.Start, at)
	} else if e.Absolute {
		roots := []*schema.Node{a.engine.schema.Root}
		for _, n := range at {
			for ; n != nil; n = n.DataParent {
				if n.MountPoint != "" {
					roots = appendNew(roots, n)
				}
			}
		}
		a.reads.Top, at = 0, roots
	}
	for _, s := range e.Steps {
		test := a.names.compileStep(s)
		var next []*schema.Node
		for _, n := range at {
			next = appendNew(next, a.step(&test, n)...)
		}
		at = a.filtered(next, s.Predicates)
	}
	return at
}

func (a *analysis) step(s *step, n *schema.Node) []*schema.Node {
	switch {
	case s.Axis == syntax.Self:
		return []*schema.Node{n}
	case s.Axis == syntax.Parent && n.DataParent != nil:
		a.reads.Top = min(a.reads.Top, n.DataParent.Depth)
		return []*schema.Node{n.DataParent}
	case s.Axis == syntax.Parent || s.Axis == syntax.Attribute || s.Axis == syntax.Namespace:
		return nil
	case s.Axis != syntax.Child || s.Test > syntax.AnyElement:
		return a.everything()
	}
	found := slices.DeleteFunc(slices.Concat(n.Data, n.Messages()), func(c *schema.Node) bool { return !s.acceptsSchema(c) })
	a.reads.Nodes = appendNew(a.reads.Nodes, found...)
	return found
}
