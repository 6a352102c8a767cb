package validate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

func (p *pass) report(err error) {
	if err != nil && len(p.errs) < 2*maxErrors {
		p.errs = append(p.errs, err)
	}
}

func oneLine(expression string) string { return strings.Join(strings.Fields(expression), " ") }

func (p *pass) staleErrors() []error {
	var errs []error
	for _, s := range p.stale[:min(len(p.stale), maxErrors)] {
		name := s.path[len(s.path)-1].Node.Name
		errs = append(errs, rpcerror.New(rpcerror.UnknownElement, "%s may only be there when %s", name, oneLine(s.when.Text)).
			At(s.path).With("bad-element", name))
	}
	return errs
}

// own checks the must and require-instance constraints of one instance.
func (p *pass) own(c *xpath.Cursor) {
	if !p.constraints {
		return
	}
	s := c.Node.Schema()
	for _, must := range s.Musts {
		holds, err := p.engine.Of(must.XPath).Bool(c)
		if p.report(err); err == nil && !holds {
			message := cmp.Or(must.Message, "the condition "+oneLine(must.Text)+" does not hold")
			p.report(rpcerror.New(rpcerror.OperationFailed, "%s", message).At(c.Path()).App(cmp.Or(must.AppTag, "must-violation")))
		}
	}
	if s.Type.Refers() && !p.noReferences && !p.satisfies(c, s.Type) {
		what := "node"
		if s.Type.Kind == schema.Leafref {
			what = s.Type.Target.String()
		}
		p.report(rpcerror.New(rpcerror.DataMissing, "there is no %s %s", what, schema.Quote(c.Node.Text())).At(c.Path()).App("instance-required"))
	}
}

// satisfies reports whether t, or a member of it, takes the value with its target in place.
func (p *pass) satisfies(c *xpath.Cursor, t *schema.Type) bool {
	s, v := c.Node.Schema(), c.Node.Value()
	if t.Kind == schema.Union {
		return slices.ContainsFunc(t.Members, func(member *schema.Type) bool {
			_, err := p.engine.Schema().ParseAs(member, s, schema.Lexical{Text: v.Text})
			return err == nil && p.satisfies(c, member)
		})
	}
	if !t.RequireInstance {
		return true
	}
	if values := p.targetValues(c, t); values != nil {
		return values[v.Text]
	}
	found, err := p.engine.Resolves(c, t, v)
	p.report(err)
	return found
}

// targetValues collects once what a plain absolute path selects, unless a
// list's index answers as fast. Without it, n references would cost n squared.
func (p *pass) targetValues(c *xpath.Cursor, t *schema.Type) map[string]bool {
	if t.Kind != schema.Leafref || t.Target.IsKey() && len(t.Target.DataParent.Keys) == 1 {
		return nil
	}
	path := t.Path.Expr.(*syntax.Path)
	if len(path.Steps) != t.Target.Depth || !path.Absolute || slices.ContainsFunc(path.Steps, func(s syntax.Step) bool { return s.Predicates != nil }) {
		return nil
	}
	if p.values[t.Target] == nil {
		nodes, err := p.engine.Of(t.Path).Nodes(c)
		p.report(err)
		values := make(map[string]bool, len(nodes))
		for _, n := range nodes {
			values[n.Node.Text()] = true
		}
		if p.values == nil {
			p.values = map[*schema.Node]map[string]bool{}
		}
		p.values[t.Target] = values
	}
	return p.values[t.Target]
}

func (p *pass) allowed(c *xpath.Cursor, s *schema.Node) bool {
	failed, err := p.engine.Allows(c, s)
	if p.report(err); failed != nil && c.Node.Child(s) != nil {
		p.stale = append(p.stale, stale{append(c.Path(), schema.Step{Node: s}), failed})
	}
	return failed == nil
}

// level checks which children c has. Old, if not nil, was valid in c's place.
func (p *pass) level(c *xpath.Cursor, old *tree.Node, children []*schema.Node) {
	for _, s := range children {
		if p.configOnly && !s.Config || s.Kind == schema.Operation || s.Kind == schema.Notification {
			continue
		}
		if s.Kind == schema.Choice {
			p.choice(c, old, s)
			continue
		}
		now, before := c.Node.Child(s), old.Child(s)
		switch {
		case old != nil && now == before && (now != nil || !s.InCase()):
		case now != nil:
			if (before != nil || p.allowed(c, s)) && p.constraints && s.Repeats() {
				p.count(c, s, now.Len())
				p.unique(c, s, before, now)
			}
		case p.constraints && p.demanding[s] && p.allowed(c, s):
			p.absent(c, s)
		}
	}
}

func (p *pass) choice(c *xpath.Cursor, old *tree.Node, s *schema.Node) {
	if chosen := cmp.Or(c.Node.Chosen(s), s.DefaultCase); chosen != nil {
		p.level(c, old, chosen.Children)
		return
	}
	if s.Mandatory && p.constraints && p.allowed(c, s) {
		var cases []string
		for _, option := range s.Children {
			cases = append(cases, option.Name)
		}
		err := rpcerror.New(rpcerror.DataMissing, "the choice %s needs one of: %s", s.Name, spelling.Listing(cases))
		err.Info = []*xmldom.Element{{Namespace: rpcerror.YANGNamespace, Name: "missing-choice", Text: s.Name}}
		p.report(err.At(c.Path()).App("missing-choice"))
	}
}

func (p *pass) absent(c *xpath.Cursor, s *schema.Node) {
	if s.Mandatory {
		p.report(rpcerror.New(rpcerror.MissingElement, "%s is mandatory", s.Name).
			At(append(c.Path(), schema.Step{Node: s})).With("bad-element", s.Name))
	}
	p.count(c, s, 0)
	for e := range c.Node.Implicit(s).Entries() {
		p.walk(c.Down(e), nil)
	}
}

func (p *pass) count(c *xpath.Cursor, s *schema.Node, entries int) {
	var err *rpcerror.Error
	switch {
	case entries < s.Min:
		err = rpcerror.New(rpcerror.OperationFailed, "%s has %d entries, and needs at least %d", s.Name, entries, s.Min).App("too-few-elements")
	case s.Max > 0 && entries > s.Max:
		err = rpcerror.New(rpcerror.OperationFailed, "%s has %d entries, and may have at most %d", s.Name, entries, s.Max).App("too-many-elements")
	default:
		return
	}
	p.report(err.At(append(c.Path(), schema.Step{Node: s})))
}

func (p *pass) unique(c *xpath.Cursor, s *schema.Node, before, now *tree.Node) {
	for _, leaves := range s.Unique {
		changed := false
		for a, b := range tree.ChangedEntries(before, now) {
			if changed = b.Node != nil && (a.Node == nil || slices.ContainsFunc(leaves, func(leaf *schema.Node) bool {
				x, y := below(a.Node, leaf), below(b.Node, leaf)
				return x != y || y == nil && len(leaf.Defaults) > 0
			})); changed {
				break
			}
		}
		if changed {
			p.distinct(c, now, leaves)
		}
	}
}

// below returns the instance of a descendant that is in no list.
func below(n *tree.Node, s *schema.Node) *tree.Node {
	if s.DataParent != n.Schema() {
		n = below(n, s.DataParent)
	}
	return n.Child(s)
}

func (p *pass) distinct(c *xpath.Cursor, list *tree.Node, leaves []*schema.Node) {
	seen := map[string]*xpath.Cursor{}
	for e := range list.Entries() {
		entry, key := c.Down(e), ""
		var found []*xpath.Cursor
		for _, leaf := range leaves {
			for _, at := range p.instances(entry, leaf) {
				found, key = append(found, at), key+at.Node.Text()+"\x00"
			}
		}
		if len(found) < len(leaves) {
			continue
		}
		if seen[key] == nil {
			seen[key] = entry
			continue
		}
		err := rpcerror.New(rpcerror.OperationFailed, "this entry and %s have the same", seen[key].Path())
		for i, at := range found {
			err.Message += strings.Repeat(",", min(i, 1)) + " " + at.Node.Schema().Name
			err.Info = append(err.Info, tree.Element(rpcerror.YANGNamespace, "non-unique", at.Path().XML()))
		}
		p.report(err.At(entry.Path()).App("data-not-unique"))
		return
	}
}
