package eventgen

import (
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

type step struct {
	offset time.Duration // from the beginning of the round
	line   int
	act    action
	// onlyRaises says that it has no effect but its event.
	onlyRaises bool
}

// An action is what a step does.
type action func(*moment) error

// A moment is one step of one round, as it is played.
type moment struct {
	*Player
	*round
	now time.Time
}

var stepKinds = []string{"event", "state", "config", "link", "alarm", "traffic", "sensor", "fault", "random-event", "random-state"}

// readSteps reads steps that follow each other. On a timeline, "at" counts from the start.
func (s *Scenario) readSteps(list yamlfile.Node, names []string) (steps []step) {
	var offset time.Duration
	for _, n := range list.List() {
		n.Only(append(stepKinds, "at", "after", "streams")...)
		if at := n.Get("at").Duration(offset); at < offset {
			n.Get("at").Fail("this step is at %s, before the one above it at %s", at, offset)
		} else {
			offset = min(at+n.Get("after").Duration(0), never)
		}
		steps = append(steps, step{offset, n.Line(), s.readAction(n, names), n.Get("event").Present()})
	}
	return steps
}

func (s *Scenario) readAction(step yamlfile.Node, names []string) action {
	kind, n := oneOf(step, stepKinds)
	streams := s.streamNames(step.Get("streams"))
	switch kind {
	case "event":
		return s.eventAction(s.readEvent(n, names), streams)
	case "state", "config":
		data, apply := &template{children: s.readTemplates(n, "", names, 0)}, Stage.SetState
		if kind == "config" {
			apply = Stage.Configure
		}
		return func(m *moment) error { return apply(m.stage, data.fill(m.drawn).Children) }
	case "link":
		return readLink(n, names, streams)
	case "alarm":
		return readAlarm(n, names, streams)
	case "traffic":
		return readTraffic(n, names)
	case "sensor":
		return s.readSensor(n, names, streams)
	case "fault":
		return s.readFault(n, names)
	case "random-event":
		return s.readRandomEvent(n, streams)
	case "random-state":
		return s.readRandomState(n)
	}
	step.Fail("a step needs one of: %s", strings.Join(stepKinds, ", "))
	return nil
}

// raise publishes a notification, unless it is invalid.
func (m *moment) raise(e *xmldom.Element, streams []string) error {
	message, err := m.decode(e)
	if err != nil {
		return err
	}
	return m.publish(publisher.NewEvent(message), streams)
}

func (m *moment) decode(e *xmldom.Element) (tree.Message, error) {
	model := m.scenario.model
	message, err := tree.Decoder{Schema: model.Schema}.Notification(e)
	if err == nil {
		err = publisher.CheckEvent(message)
	}
	if err == nil {
		err = model.Rules.Message(message, m.references)
	}
	return message, err
}

func (s *Scenario) readFault(n yamlfile.Node, names []string) action {
	input := s.model.Schema.Find("pushlab-control:fault")
	settings := &template{children: s.readTemplates(n, input.Module.Namespace, names, 0)}
	return func(m *moment) error {
		message, err := tree.Decoder{Schema: s.model.Schema}.Message(settings.fill(m.drawn), schema.Path{{Node: input}})
		if err == nil {
			err = s.model.Rules.Message(message, nil)
		}
		if err == nil {
			_, err = fault.Read(s.model.Vocabulary, message.Node)
		}
		if err != nil {
			return err
		}
		return m.stage.Fault(message.Node)
	}
}
