package eventgen

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A mould makes events from one that was validated whole, by checking only the new values against their types. That is
// enough for a top-level notification whose constraints read no value, and whose values all stand in its own leaves.
type mould struct {
	*tree.Mould // nil where it is not enough
	leaves      []*template
}

// eventAction raises the events of a template, by a mould once there is one.
func (s *Scenario) eventAction(t *template, streams []string) action {
	var known atomic.Pointer[mould]
	return func(m *moment) error {
		// What is wrong with a value is left to the long way, which says where.
		if e := known.Load().cast(m.drawn); e != nil {
			return m.publish(e, streams)
		}
		message, err := m.decode(t.fill(m.drawn))
		if err != nil {
			return err
		}
		if known.Load() == nil {
			known.Store(s.mouldOf(t, message))
		}
		return m.publish(publisher.NewEvent(message), streams)
	}
}

func (t *template) varies() bool {
	return len(t.slots) > 0 || slices.ContainsFunc(t.children, (*template).varies)
}

func (s *Scenario) mouldOf(t *template, first tree.Message) *mould {
	if len(first.Path) != 1 || len(t.slots) > 0 || len(first.Node.Children()) == 0 || s.model.Rules.ReadsValues(first.Node.Schema()) {
		return &mould{}
	}
	templates := map[*schema.Node]*template{}
	var leaves []*schema.Node
	for _, child := range t.children {
		if !child.varies() {
			continue
		}
		leaf, err := tree.Decoder{Schema: s.model.Schema}.Child(first.Node.Schema(), &child.element, nil)
		if err != nil || leaf.Kind != schema.Leaf {
			return &mould{}
		}
		templates[leaf], leaves = child, append(leaves, leaf)
	}
	slices.SortFunc(leaves, func(a, b *schema.Node) int { return cmp.Compare(a.Index, b.Index) })
	m := &mould{Mould: tree.NewMould(s.model.Schema, first, leaves)}
	for _, leaf := range leaves {
		m.leaves = append(m.leaves, templates[leaf])
	}
	return m
}

// cast returns nil if there is no mould, or a value does not fit.
func (m *mould) cast(drawn []string) *publisher.Event {
	if m == nil || m.Mould == nil {
		return nil
	}
	texts := make([]string, 0, 8)
	for _, t := range m.leaves {
		texts = append(texts, t.text(drawn))
	}
	return publisher.CastEvent(m.Mould, texts)
}
