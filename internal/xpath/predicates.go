package xpath

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// Local reports whether a filter decides about each entry of an outermost list
// from that entry alone, and about all other nodes from their names alone.
func (x *Expr) Local() bool { return x.local(x.syntax) }

func (x *Expr) local(e syntax.Expr) bool {
	if union, ok := e.(*syntax.Binary); ok && union.Op == syntax.Union {
		return x.local(union.Left) && x.local(union.Right)
	}
	path, ok := e.(*syntax.Path)
	if !ok || path.Start != nil {
		return false
	}
	at := []*schema.Node{x.engine.schema.Root}
	for _, s := range path.Steps {
		if s.Axis != syntax.Child || s.Test > syntax.AnyElement {
			return false
		}
		test, a := x.names.compileStep(s), x.analysis(x.engine.schema.Root)
		var next []*schema.Node
		for _, n := range at {
			next = appendNew(next, a.step(&test, n)...)
		}
		for _, n := range next {
			if slices.ContainsFunc(s.Predicates, func(p syntax.Expr) bool { return !x.staysInEntry(p, n) }) {
				return false
			}
		}
		at = next
	}
	return true
}

func (x *Expr) staysInEntry(predicate syntax.Expr, at *schema.Node) bool {
	a, list := x.analysis(at), at.OutermostList()
	a.expr(predicate, a.current)
	positional := predicate.Type() == syntax.Number || a.positional
	return list != nil && a.reads.Top >= list.Depth && !a.usesCurrent && (!positional || at != list)
}
