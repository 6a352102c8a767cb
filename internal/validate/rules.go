// Package validate checks the constraints of RFC 7950, 8.1 on data trees.
//
// Given a valid tree and a changed copy, it looks only at what changed and at
// the constraints that can read what changed, and gives the verdict that a
// check of the whole tree would. Rules are safe for concurrent use.
package validate

import (
	"slices"
	"sync"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xpath"
)

// Rules holds what can be worked out about a schema's constraints in advance.
type Rules struct {
	engine *xpath.Engine
	// readers lists whom to check again when a node comes, goes, moves or changes its value.
	readers map[*schema.Node][]reader
	// watchers lists whom to check again when anything at or below a node changes.
	watchers map[*schema.Node][]reader
	// demanding marks the nodes that may break a constraint by being absent.
	demanding    map[*schema.Node]bool
	messageReads sync.Map // a stateRead for each message that has been validated
}

// A reader stands for the constraints of one schema node.
type reader struct {
	owner *schema.Node
	// level says that they are about owner's children: their when conditions and uniqueness.
	level bool
	// top is the depth of the ancestor outside which they read nothing.
	top int
	// monotone says that new nodes cannot break them.
	monotone bool
}

// NewRules analyses the engine's schema.
func NewRules(engine *xpath.Engine) *Rules {
	r := &Rules{engine, map[*schema.Node][]reader{}, map[*schema.Node][]reader{}, map[*schema.Node]bool{}, sync.Map{}}
	root := engine.Schema().Root
	r.markDemanding(root)
	root.Walk(func(n *schema.Node) {
		if !n.Config || n.Kind == schema.Case {
			return
		}
		r.register(reader{owner: n}, r.ownReads(n, false))
		r.register(reader{owner: n, monotone: true}, r.ownReads(n, true))
		if n.Kind != schema.Root {
			r.register(reader{owner: n.DataParent, level: true}, r.levelReads(n))
		}
	})
	return r
}

// Engine returns the engine that evaluates the constraints.
func (r *Rules) Engine() *xpath.Engine { return r.engine }

func (r *Rules) markDemanding(n *schema.Node) bool {
	below := false
	for _, c := range n.Children {
		below = r.markDemanding(c) || below
	}
	implicit := n.Structural() || len(n.Defaults) > 0
	if n.Mandatory || n.Min > 0 || implicit && (below || len(n.Musts) > 0 || n.Type.Refers()) ||
		below && (n.Kind == schema.Choice || n.Kind == schema.Case) {
		r.demanding[n] = true
	}
	return r.demanding[n]
}

// ownReads analyses the must and require-instance constraints of n: those
// that are monotone, or the others.
func (r *Rules) ownReads(n *schema.Node, monotone bool) []xpath.Reads {
	var all []xpath.Reads
	if !monotone {
		for _, must := range n.Musts {
			all = append(all, r.engine.Of(must.XPath).Reads(n))
		}
	}
	var visit func(t *schema.Type)
	visit = func(t *schema.Type) {
		for _, member := range t.Members {
			visit(member)
		}
		switch {
		case !t.RequireInstance:
		case t.Kind == schema.InstanceIdentifier && !monotone:
			all = append(all, xpath.Reads{Subtrees: []*schema.Node{r.engine.Schema().Root}})
		case t.Kind == schema.Leafref:
			reads := r.engine.Of(t.Path).Reads(n)
			if monotone != slices.ContainsFunc(reads.Nodes, conditional) {
				all = append(all, reads)
			}
		}
	}
	if n.Type != nil {
		visit(n.Type)
	}
	return all
}

// conditional reports whether other nodes decide if a default or empty container stands for n.
func conditional(n *schema.Node) bool {
	return len(n.Defaults) > 0 || n.Structural() && (len(n.Whens) > 0 || n.InCase())
}

// levelReads analyses the when and unique constraints of n.
func (r *Rules) levelReads(n *schema.Node) []xpath.Reads {
	all := r.whenReads(n)
	for _, leaves := range n.Unique {
		for _, leaf := range leaves {
			for at := leaf; at != n; at = at.DataParent {
				if conditional(at) && len(leaf.Defaults) > 0 {
					all = append(all, r.whenReads(at)...)
				}
			}
		}
	}
	return all
}

func (r *Rules) whenReads(n *schema.Node) []xpath.Reads {
	var all []xpath.Reads
	for _, when := range n.Whens {
		at := n
		if when.OnParent {
			at = n.DataParent
		}
		all = append(all, r.engine.Of(when.XPath).Reads(at))
	}
	return all
}

func (r *Rules) register(who reader, pending []xpath.Reads) {
	who.top = who.owner.Depth
	nodes, subtrees := map[*schema.Node]bool{}, map[*schema.Node]bool{}
	// Whoever reads a default also reads what decides whether it is in use.
	var note func(n *schema.Node)
	note = func(n *schema.Node) {
		if nodes[n] {
			return
		}
		if nodes[n] = true; !conditional(n) {
			return
		}
		pending = append(pending, r.whenReads(n)...)
		for _, sibling := range n.DataParent.Data {
			if n.InCase() && sibling.InCase() {
				note(sibling)
			}
		}
	}
	for len(pending) > 0 {
		reads := pending[0]
		pending = pending[1:]
		who.top = min(who.top, reads.Top)
		for _, n := range reads.Nodes {
			note(n)
		}
		for _, n := range reads.Subtrees {
			if subtrees[n] = true; n.Kind != schema.Root {
				n.Walk(note)
			}
		}
	}
	add := func(to map[*schema.Node][]reader, n *schema.Node) {
		if list := to[n]; len(list) == 0 || list[len(list)-1] != who {
			to[n] = append(list, who)
		}
	}
	for n := range nodes {
		for ; n.Depth > who.top; n = n.DataParent {
			add(r.readers, n)
		}
	}
	for n := range subtrees {
		add(r.watchers, n)
	}
}
