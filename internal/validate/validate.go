package validate

import (
	"errors"
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

// maxErrors keeps a reply readable.
const maxErrors = 20

// Config validates a configuration. With a valid base, only the differences are looked at.
func (r *Rules) Config(base, config *tree.Node) error {
	p := &pass{Rules: r, configOnly: true, constraints: true}
	p.run(base, config)
	return p.verdict()
}

// Edited finishes an edit that turned base into edited. It deletes the nodes
// whose when condition has become false, but refuses them if the edit wrote
// them (RFC 7950, 8.2). With constraints set, it validates the result too.
func (r *Rules) Edited(base, edited *tree.Node, baseValid, constraints bool) (*tree.Node, error) {
	known := base
	if constraints && !baseValid {
		known = nil
	}
	for config := edited; ; {
		p := &pass{Rules: r, configOnly: true, constraints: constraints}
		p.run(known, config)
		pruned := config
		for _, s := range p.stale {
			if base.At(s.path) == edited.At(s.path) {
				pruned = pruned.SetAt(s.path, nil)
			}
		}
		if pruned == config {
			return config, p.verdict()
		}
		config = pruned
	}
}

// Message validates an operation's input or output, or a notification. State
// returns the operational data of some top-level nodes. If it is nil,
// references are not checked.
func (r *Rules) Message(m tree.Message, state func(tree.Tops) *tree.Node) error {
	p := &pass{Rules: r, constraints: true, noReferences: state == nil}
	root := m.Root
	if state != nil {
		known, found := r.messageReads.Load(m.Node.Schema())
		if !found {
			tops, reads := r.topsRead(m.Node.Schema())
			known, _ = r.messageReads.LoadOrStore(m.Node.Schema(), stateRead{tops, reads})
		}
		if read := known.(stateRead); read.any {
			root = state(read.tops).SetAt(m.Path, m.Node)
		}
	}
	p.walk(xpath.Root(root).Follow(m.Path), nil)
	return p.verdict()
}

// ReadsValues reports whether any constraint of a message depends on more than which nodes it has.
func (r *Rules) ReadsValues(message *schema.Node) (reads bool) {
	message.Walk(func(n *schema.Node) { reads = reads || len(n.Musts) > 0 || len(n.Whens) > 0 || n.Type.Refers() })
	return reads
}

type stateRead struct {
	tops tree.Tops
	any  bool
}

// topsRead returns the top-level nodes that a message's constraints read, or nil for all.
func (r *Rules) topsRead(message *schema.Node) (tops tree.Tops, reads bool) {
	everything := false
	message.Walk(func(n *schema.Node) {
		for _, x := range slices.Concat(r.ownReads(n, true), r.ownReads(n, false), r.whenReads(n)) {
			reads = reads || x.Top < message.Depth
			everything = everything || slices.Contains(x.Subtrees, r.engine.Schema().Root)
			for _, read := range slices.Concat(x.Nodes, x.Subtrees) {
				tops = append(tops, read.Top())
			}
		}
	})
	if everything {
		return nil, true
	}
	return tops, reads
}

// A pass is one walk over the differences of two trees.
type pass struct {
	*Rules
	configOnly, constraints, noReferences bool

	errs    []error
	stale   []stale
	again   []recheck
	planned map[recheck]bool
	values  map[*schema.Node]map[string]bool // by leafref target, for paths that are the same from anywhere
}

// A stale node exists although its when condition is false.
type stale struct {
	path schema.Path
	when *schema.When
}

type recheck struct {
	below *xpath.Cursor
	owner *schema.Node
	level bool
}

func (p *pass) run(base, config *tree.Node) {
	if base == config {
		return
	}
	p.walk(xpath.Root(config), base)
	for _, c := range p.again {
		for _, at := range p.instances(c.below, c.owner) {
			if c.level {
				p.level(at, nil, c.owner.Children)
			} else {
				p.own(at)
			}
		}
	}
}

func (p *pass) verdict() error {
	var all []error
	seen := map[string]bool{}
	for _, err := range slices.Concat(p.staleErrors(), p.errs) {
		if len(all) < maxErrors && !seen[err.Error()] {
			seen[err.Error()], all = true, append(all, err)
		}
	}
	return errors.Join(all...)
}

// instances returns the instances of s at or below c, with those that defaults imply.
func (p *pass) instances(c *xpath.Cursor, s *schema.Node) []*xpath.Cursor {
	if s.Depth <= c.Node.Schema().Depth {
		if s != c.Node.Schema() {
			return nil
		}
		return []*xpath.Cursor{c}
	}
	var all []*xpath.Cursor
	for _, parent := range p.instances(c, s.DataParent) {
		found, err := p.engine.Instances(parent, s)
		p.report(err)
		all = append(all, found...)
	}
	return all
}

// walk checks c, which was old before. A nil old makes it check all of c.
func (p *pass) walk(c *xpath.Cursor, old *tree.Node) {
	s := c.Node.Schema()
	if old == nil || s.Type != nil {
		p.own(c)
	}
	if old != nil {
		p.plan(c, p.watchers[s], false)
	}
	if len(s.Children) == 0 {
		return
	}
	p.level(c, old, s.Children)
	for before, after := range tree.ChangedChildren(old, c.Node) {
		for a, b := range tree.ChangedEntries(before, after) {
			if b.Node == nil {
				p.plan(c, p.readers[a.Node.Schema()], false)
				continue
			}
			child := b.Node.Schema()
			if old != nil && (a.Node == nil || a.Rank != b.Rank || a.Node.Text() != b.Node.Text()) {
				// A node in a case may have pushed others out, but those are reported themselves.
				p.plan(c, p.readers[child], a.Node == nil)
			}
			if a.Node != b.Node {
				p.walk(c.Down(b), a.Node)
			}
		}
	}
}

// plan notes the readers to check again after a change at or just below c.
func (p *pass) plan(c *xpath.Cursor, readers []reader, created bool) {
	for _, r := range readers {
		if created && r.monotone || !r.level && !p.constraints {
			continue
		}
		next := recheck{c, r.owner, r.level}
		for next.below.Node.Schema().Depth > r.top {
			next.below = next.below.Parent
		}
		if p.planned == nil {
			p.planned = map[recheck]bool{}
		}
		if !p.planned[next] {
			p.planned[next], p.again = true, append(p.again, next)
		}
	}
}
