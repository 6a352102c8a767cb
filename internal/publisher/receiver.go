package publisher

import (
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// receiverState is the state leaf of a receiver (RFC 8639, figure 9).
type receiverState string

const (
	connecting   receiverState = "connecting"
	active       receiverState = "active"
	suspended    receiverState = "suspended"
	disconnected receiverState = "disconnected"
)

type receiver struct {
	sub    *subscription
	name   string
	state  receiverState
	reason string
	route  *Route // of a configured receiver

	// These are set while it is active or suspended.
	queue  *queue
	source *stream
	feed   Feed
	sink   *Sink

	joining bool // it came to a running subscription, and has not been told yet

	sent, excluded uint64
	lastTaken      uint64 // the seq of the last record that was sent or excluded
	timer          *time.Timer
	// While suspended: whether the terms changed, and whether the feed decides about resuming.
	modified, heldByFeed bool
	paused               bool // by an operator
}

// attach makes the receiver active on a link.
func (r *receiver) attach(l *Link) {
	r.queue = l.queueFor(r)
	r.state, r.reason, r.modified, r.heldByFeed, r.paused = active, "", false, false, false
}

// startSource lets records come, by the subscription's present terms.
func (r *receiver) startSource() {
	previous := r.feed
	r.stopSource()
	if t := r.sub.terms; t.selection != nil {
		r.sink = &Sink{r}
		r.feed = t.selection.Start(r.sink, previous)
	} else {
		r.source = t.stream
		r.source.receivers = append(slices.Clip(r.source.receivers), r)
	}
}

func (r *receiver) stopSource() {
	if r.feed != nil {
		r.feed.Stop()
	}
	if r.source != nil {
		// A copy, since a record may be on its way through the old slice.
		r.source.receivers = slices.DeleteFunc(slices.Clone(r.source.receivers), func(other *receiver) bool { return other == r })
	}
	r.feed, r.sink, r.source = nil, nil, nil
	r.sub.p.room.Broadcast()
}

// detach stops all records. What is queued still goes out.
func (r *receiver) detach() {
	r.stopSource()
	stop(&r.timer)
	if q := r.queue; q != nil {
		r.queue = nil
		q.link.retire(q)
	}
	r.state = disconnected
}

// dismiss detaches the receiver for good, with a last word if it is there to hear it.
func (r *receiver) dismiss(last *Event) {
	if r.state == suspended {
		r.queue.dropRecords() // it has a gap already, and may never read them
	}
	r.tell(last)
	r.detach()
	r.leaveRoute()
}

// tell queues a state change notification, whatever the limits (RFC 8639, 2.7).
func (r *receiver) tell(e *Event) {
	if e != nil && r.queue != nil {
		r.queue.push(r.queue.message(r.sub.p.newRecord(e, r.sub.p.opts.Now()), stateChange))
	}
}

// offer is where each record of the stream arrives.
func (r *receiver) offer(rec record, room bool) {
	t := r.sub.terms
	if r.state != active || t.late(rec) {
		return
	}
	if r.queue.replayLost() {
		r.queue.dropRecords()
		r.suspend(UnsupportableVolume)
	} else if r.passes(t, rec) {
		r.enqueue(r.queue.message(rec, eventRecord), room)
	}
}

func (r *receiver) passes(t *terms, rec record) bool {
	if t.filter == nil {
		return true
	}
	match, err := r.sub.p.sieve().passes(t.filter, rec.event)
	if err != nil && r.state == active {
		r.suspend(InsufficientResources)
	} else if !match {
		r.excluded++
	}
	return match
}

func (r *receiver) enqueue(m Message, room bool) bool {
	var reason Reason
	if !room {
		reason = r.queue.overflow(m.bytes)
	}
	if most := r.queue.link.peer.MaxMessage; most > 0 && len(m.event.Encoded(m.Encoding)) > most {
		reason = UnsupportableVolume // RFC 8639, 6
	}
	if reason != "" {
		r.suspend(reason)
		return false
	}
	r.queue.push(m)
	return true
}

func (r *receiver) suspend(reason Reason) {
	s := r.sub
	if s.kind == legacy {
		// RFC 5277 has no suspension. Ending the subscription is the only way to tell.
		s.end(s.terminated(reason))
		return
	}
	r.state, r.reason = suspended, string(reason)
	r.tell(s.noticeOf("subscription-suspended", reason))
	s.p.after(s.p.opts.Limits.SuspensionTimeout, &r.timer, func() { r.terminate(SuspensionTimeout) })
}

// terminate ends a dynamic subscription, or disconnects one configured receiver
// until it is reset or its connection is made anew.
func (r *receiver) terminate(reason Reason) {
	s := r.sub
	if s.kind != configured {
		s.end(s.terminated(reason))
		return
	}
	if r.queue != nil {
		r.queue.dropRecords()
	}
	r.tell(s.terminated(reason))
	r.detach()
	r.reason = string(reason)
}

// drained is called when the receiver's queue has become empty.
func (r *receiver) drained() {
	switch {
	case r.sub.standing == concluded:
		r.sub.end(nil)
	case r.state == suspended && !r.heldByFeed && !r.paused:
		r.resume()
	}
}

func (r *receiver) resume() {
	if r.modified {
		r.tell(r.sub.modified()) // says both (RFC 8639, 2.5.3)
	} else {
		r.tell(r.sub.notice("subscription-resumed"))
	}
	r.activate()
	if r.feed != nil {
		r.feed.Resume()
	}
}

func (r *receiver) activate() {
	stop(&r.timer)
	r.state, r.reason, r.modified, r.heldByFeed, r.paused = active, "", false, false, false
}

// termsChanged follows a change that was made by configuration.
func (r *receiver) termsChanged() {
	if r.queue == nil {
		return
	}
	r.queue.follow(r.sub.terms)
	if r.state == active {
		r.tell(r.sub.modified())
	} else if r.modified, r.heldByFeed = true, false; r.queue.empty() {
		r.resume()
	}
	r.startSource()
	r.checkAccess()
}

func (r *receiver) rightsChanged() {
	if r.feed != nil {
		r.feed.RightsChanged()
	}
	r.checkAccess()
}

// checkAccess ends what a receiver may no longer read (RFC 8639, 2.1).
func (r *receiver) checkAccess() {
	if r.source != nil && !r.queue.link.mayRead(r.source) {
		r.queue.dropRecords()
		r.terminate(StreamUnavailable)
	}
}

func (l *Link) mayRead(s *stream) bool {
	if l.rights == nil || s == nil {
		return true
	}
	root := l.p.streamState(s, tree.Build(l.p.opts.Engine.Schema(), "")).Node()
	for entry := range root.All(module + ":streams/stream") {
		return !l.rights.Forbids(schema.Path{root.Get(module + ":streams").Step(), entry.Step()})
	}
	return true
}

// startReplay queues records from the log, and the marker that ends them.
func (r *receiver) startReplay(records tape) {
	s := r.sub
	r.queue.startReplay(replay{log: s.stream.log, records: records, terms: s.terms})
	if s.kind == legacy {
		r.tell(s.p.marker("replayComplete"))
	} else {
		r.tell(s.notice("replay-completed"))
	}
}
