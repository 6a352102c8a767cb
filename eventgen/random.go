package eventgen

import (
	"fmt"
	"slices"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/invent"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// readModules reads module names. None means those that were added to the core.
func (s *Scenario) readModules(n yamlfile.Node) (modules []*schema.Module) {
	var known []string
	for _, m := range s.model.Schema.Modules {
		if m.Implemented {
			known = append(known, m.Name)
		}
	}
	for _, item := range n.List() {
		if !slices.Contains(known, item.Text()) {
			item.Fail("the device has no module %q%s", item.Text(), spelling.Hint(item.Text(), known, "modules"))
		}
		modules = append(modules, s.model.Schema.Module(item.Text()))
	}
	if modules == nil {
		return s.model.Added
	}
	return modules
}

func (s *Scenario) notifications(modules ...*schema.Module) (all []*schema.Node) {
	s.model.Schema.Root.Walk(func(n *schema.Node) {
		if n.Kind == schema.Notification && slices.Contains(modules, n.Module) && publisher.CheckEvent(tree.Message{Node: tree.New(n)}) == nil {
			all = append(all, n)
		}
	})
	return all
}

func (m *moment) inventor() *invent.Inventor {
	return &invent.Inventor{Model: m.scenario.model, Random: m.random, Now: m.now, Root: m.stage.State(nil)}
}

func (s *Scenario) readRandomEvent(n yamlfile.Node, streams []string) action {
	kinds := s.notifications(s.readModules(n)...)
	if kinds == nil && len(n.List()) > 0 {
		n.Fail("these modules define no notification")
	} else if kinds == nil {
		kinds = s.notifications(s.model.Schema.Module("pushlab-events"))
	}
	return func(m *moment) error {
		if m.rehearsing {
			return nil
		}
		kind := kinds[(m.number-1)%len(kinds)] // in turn, so that each is seen soon
		message, err := m.inventor().Notification(kind)
		if err != nil {
			return skipped{kind.String(), fmt.Errorf("cannot make up %s: %w", kind, err)}
		}
		return m.publish(publisher.NewEvent(message), streams)
	}
}

// skipped is a failure that is warned of once for each subject, and not once for its step.
type skipped struct {
	subject string
	error
}

// readRandomState returns a step that fills the modules' state in, and from then on changes one leaf.
func (s *Scenario) readRandomState(n yamlfile.Node) action {
	modules, line := s.readModules(n), n.Line()
	return func(m *moment) error {
		if m.rehearsing || modules == nil {
			return nil
		}
		in, news := m.inventor(), tree.New(s.model.Schema.Root)
		if boot := m.boots.Load() + 1; m.filled[line] != boot {
			m.filled[line] = boot
			before := in.Root
			in.Fill(modules, m.stage.Running())
			for c := range tree.Diff(before, in.Root) {
				if c.Kind == tree.Created {
					news = news.SetAt(c.Path, c.New)
				}
			}
		} else if path := in.Stir(modules); path != nil {
			news = news.SetAt(path, in.Root.At(path))
		}
		if len(news.Children()) == 0 {
			return nil
		}
		elements, err := datastore.Elements(s.model.Schema, []byte(news.String()))
		if err != nil {
			return err
		}
		return m.stage.SetState(elements)
	}
}
