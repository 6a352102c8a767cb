package publisher

import (
	"time"

	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/tree"
)

// Datastores makes the update records of datastore subscriptions (RFC 8641).
//
// Except for Admit, the methods of these three interfaces are called with the
// publisher's lock held. They must not wait, and must not call the Sink.
type Datastores interface {
	// Select reads an entry of /subscriptions. It returns a *Refusal for terms it cannot meet.
	// With detailed, notifications carry what a collector needs to find their schemas.
	Select(terms *tree.Node, detailed bool) (Selection, error)
}

// A Selection is a datastore, a filter and a trigger.
type Selection interface {
	// Admit refuses a selection whose updates would be too large.
	Admit(rights *nacm.Rights, encoding Encoding) error
	// Describe adds to a subscription-started or subscription-modified.
	Describe(notification *tree.Builder)
	// Start begins the updates for one receiver. After a modification, previous is the stopped feed.
	Start(sink *Sink, previous Feed) Feed
}

// A Feed makes the updates for one receiver.
type Feed interface {
	Stop()
	// Resume says that a suspension is over.
	Resume()
	Resync()
	RightsChanged()
}

// A Sink takes the updates of one feed. Once the feed is stopped it takes nothing.
type Sink struct{ r *receiver }

// ID returns the subscription's id.
func (s *Sink) ID() ID { return s.r.sub.id }

func (s *Sink) do(f func(r *receiver)) {
	s.r.sub.p.mu.Lock()
	defer s.r.sub.p.mu.Unlock()
	if s.r.sink == s {
		f(s.r)
	}
}

// An Audience is whom an update is made for.
type Audience struct {
	Rights     *nacm.Rights
	Encoding   Encoding
	MaxMessage int // 0: any size
	// Ready is false if the receiver would not take an update now.
	Ready bool
}

// Audience says how to make the next update. It reports false once the feed is stopped.
func (s *Sink) Audience() (a Audience, running bool) {
	s.do(func(r *receiver) {
		l := r.queue.link
		a, running = Audience{l.rights, r.sub.encoding, l.peer.MaxMessage, r.state == active || r.heldByFeed}, true
	})
	return a, running
}

// Send queues an update of the data at a time, and reports whether it did. If
// not, the receiver has been told. Send ends a suspension that the feed began.
func (s *Sink) Send(e *Event, at time.Time) (sent bool) {
	s.do(func(r *receiver) {
		if r.heldByFeed {
			r.resume()
		}
		rec := r.sub.p.newRecord(e, at)
		if r.state == active && !r.sub.late(rec) {
			sent = r.enqueue(r.queue.message(rec, updateRecord), false)
		}
	})
	return sent
}

// Suspend tells the receiver that updates are missing, until the next Send.
func (s *Sink) Suspend(reason Reason) {
	s.do(func(r *receiver) {
		if r.state == active {
			r.suspend(reason)
			r.heldByFeed = true
		}
	})
}

// Resync carries out resync-subscription (RFC 8641, 4.4.4).
func (l *Link) Resync(id ID) error {
	l.p.mu.Lock()
	s, err := l.own(id, NoSuchSubscriptionResync)
	var t *terms
	if err == nil {
		t = s.terms
	}
	rights := l.rights
	l.p.mu.Unlock()
	switch {
	case err != nil:
	case t.selection == nil:
		err = Refuse(NoSuchSubscriptionResync, "subscription %d is not to a datastore", id)
	case t.stated.Get("on-change") == nil || t.stated.TextOr("on-change/sync-on-start") == "false":
		// The identity's description names this case, but its base keeps it out of the error-info.
		return Refuse(OnChangeSyncUnsupported, "subscription %d is not on-change with sync-on-start", id).rpcError("", false)
	default:
		err = t.selection.Admit(rights, t.encoding)
	}
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	if err == nil && s.receivers[0].feed != nil {
		l.hold(s.receivers[0].queue)
		s.receivers[0].feed.Resync()
	}
	return answer(err, "resync-subscription", true)
}
