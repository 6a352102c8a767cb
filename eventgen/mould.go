package eventgen

import (
	"slices"
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A mould makes events from one that was validated whole, by putting other values into its leaves. That is
// enough for a top-level notification whose constraints read no value, and whose values all stand in its own leaves.
type mould struct {
	first  tree.Message
	leaves []*template
	places []int // of the leaves, among the notification's children
}

// eventAction raises the events of a template, by a mould once there is one.
func (s *Scenario) eventAction(t *template, streams []string) action {
	var shape atomic.Pointer[mould]
	var unfit atomic.Bool
	return func(m *moment) error {
		if known := shape.Load(); known != nil {
			// What is wrong with a value is left to the long way, which says where.
			if message, ok := known.cast(s.model.Schema, m.drawn); ok {
				return m.publish(publisher.NewEvent(message), streams)
			}
		}
		message, err := m.decode(t.fill(m.drawn))
		if err != nil {
			return err
		}
		if !unfit.Load() && shape.Load() == nil {
			made := s.mouldOf(t, message)
			shape.Store(made)
			unfit.Store(made == nil)
		}
		return m.publish(publisher.NewEvent(message), streams)
	}
}

func (t *template) varies() bool {
	return len(t.slots) > 0 || slices.ContainsFunc(t.children, (*template).varies)
}

// mouldOf returns nil if the template's events must each be validated whole.
func (s *Scenario) mouldOf(t *template, first tree.Message) *mould {
	if len(first.Path) != 1 || len(t.slots) > 0 || s.model.Rules.ReadsValues(first.Node.Schema()) {
		return nil
	}
	m := &mould{first: first}
	for _, child := range t.children {
		if !child.varies() {
			continue
		}
		leaf, err := tree.Decoder{Schema: s.model.Schema}.Child(first.Node.Schema(), &child.element, nil)
		if err != nil || leaf.Kind != schema.Leaf {
			return nil
		}
		m.leaves, m.places = append(m.leaves, child), append(m.places, slices.Index(first.Node.Children(), first.Node.Child(leaf)))
	}
	return m
}

func (m *mould) cast(s *schema.Schema, drawn []string) (message tree.Message, ok bool) {
	values := make([]schema.Value, 0, 8)
	for i, t := range m.leaves {
		v, err := s.Parse(m.first.Node.Children()[m.places[i]].Schema(), schema.Lexical{Text: t.text(drawn), Form: schema.Plain})
		if err != nil {
			return message, false
		}
		values = append(values, v)
	}
	return m.first.WithValues(m.places, values), true
}
