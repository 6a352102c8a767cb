package publisher

import (
	"time"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

type kind uint8

const (
	dynamic kind = iota
	configured
	legacy // made by create-subscription
)

// standing is a configured-subscription-state. A dynamic subscription is
// concluded while the records from before its stop-time drain.
type standing string

const (
	valid     standing = "valid"
	invalid   standing = "invalid"
	concluded standing = "concluded"
)

type subscription struct {
	*terms    // nil while invalid
	p         *Publisher
	id        ID
	kind      kind
	standing  standing
	reason    string // why it is invalid
	receivers []*receiver
	timer     *time.Timer // until stop-time
}

// watchStopTime concludes the subscription at its stop-time, which may have passed.
func (s *subscription) watchStopTime() {
	stop(&s.timer)
	switch left := s.stop.Sub(s.p.opts.Now()); {
	case s.stop.IsZero():
	case left > 0:
		s.p.after(left, &s.timer, s.conclude)
	default:
		s.conclude()
	}
}

func (s *subscription) conclude() {
	s.standing = concluded
	switch s.kind {
	case configured:
		s.dismiss(s.notice("subscription-completed"))
		s.p.sweepRoutes()
	case legacy:
		s.end(s.p.marker("notificationComplete"))
	case dynamic: // nothing announces it (RFC 8639, 2.7.3)
		if r := s.receivers[0]; r.queue.link.peer.WantsCompletion {
			s.end(s.notice("subscription-completed"))
		} else if r.queue.empty() {
			s.end(nil)
		} else {
			r.stopSource()
		}
	}
}

// dismiss lets all receivers go, with a last word if there is one.
func (s *subscription) dismiss(last *Event) {
	stop(&s.timer)
	for _, r := range s.receivers {
		r.dismiss(last)
	}
}

func (s *subscription) end(last *Event) {
	s.dismiss(last)
	delete(s.p.subscriptions, s.id)
}

func eventOf(s *schema.Schema, b *tree.Builder) *Event {
	n := b.Node()
	if n == nil {
		return nil // a deviation took the notification away
	}
	return NewEvent(tree.NewMessage(s, nil, n))
}

func (p *Publisher) event(b *tree.Builder) *Event { return eventOf(p.schema, b) }

// marker returns a notification of RFC 5277.
func (p *Publisher) marker(name string) *Event {
	s := p.opts.Engine.Schema()
	return eventOf(s, tree.Build(s, "nc-notifications:"+name))
}

// personal sets Personal on a new event, which may be nil.
func personal(e *Event, is bool) *Event {
	if e != nil {
		e.Personal = is
	}
	return e
}

func (s *subscription) build(name string) *tree.Builder {
	return tree.Build(s.p.schema, module+":"+name).Uint("id", uint64(s.id))
}

func (s *subscription) notice(name string) *Event { return s.p.event(s.build(name)) }

func (s *subscription) noticeOf(name string, reason Reason) *Event {
	return s.p.event(s.build(name).Leaf("reason", string(reason)))
}

func (s *subscription) terminated(reason Reason) *Event {
	if s.kind == legacy {
		return s.p.marker("notificationComplete")
	}
	return s.noticeOf("subscription-terminated", reason)
}

// withTerms starts a subscription-started or subscription-modified (RFC 8639, 2.7.1).
func (s *subscription) withTerms(name string) *tree.Builder {
	b := s.build(name).Copy(s.resolved).Uint("dscp", uint64(s.dscp)).Leaf("encoding", s.encoding.String())
	if s.detailed {
		b.Leaf("yang-library-content-id", s.p.opts.ContentID)
	}
	if s.selection != nil {
		s.selection.Describe(b)
	}
	return b
}

func (s *subscription) modified() *Event { return s.p.event(s.withTerms("subscription-modified")) }
