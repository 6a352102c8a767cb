package publisher

import (
	"container/heap"
	"net/netip"
	"slices"

	"github.com/pushlab/pushlab/internal/nacm"
)

// A Peer is the other end of a connection.
type Peer struct {
	// Name is the receiver's name in its dynamic subscriptions.
	Name string
	// User is whose rights apply. It is empty where the transport has no login.
	User string
	Flow Flow
	// Marking is nil where the transport takes no dynamic subscriptions.
	Marking Marking
	// MaxMessage is the size of the largest event that the transport can carry, or 0 for any.
	MaxMessage int
	// WantsCompletion asks for subscription-completed at the stop-time of dynamic subscriptions too.
	WantsCompletion bool
}

// A Flow identifies a socket's packets.
type Flow struct {
	Protocol      string // "tcp" or "udp"
	Local, Remote netip.AddrPort
}

// Marking is the DSCP of a connection, which its subscriptions share (RFC 8639, 2.3).
type Marking interface {
	// Claim marks the connection, or fails if it is claimed with another value.
	Claim(dscp uint8) error
	Release()
}

// A Link is the publisher's side of one transport session.
type Link struct {
	p     *Publisher
	peer  Peer
	ready chan struct{}

	rights *nacm.Rights
	queues map[*receiver]*queue
	byID   map[ID]*queue
	busy   []*queue // those that may have something
	held   []*queue
	turn   turn    // scratch for Next
	served float64 // of the queue that was served last
	route  *Route
	// idle says that the transport waits on ready.
	idle, closed bool
}

// NewLink opens a link. The transport must Close it.
func (p *Publisher) NewLink(peer Peer) *Link {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := &Link{
		p: p, peer: peer, ready: make(chan struct{}, 1), idle: true,
		rights: p.rightsOf(peer), queues: map[*receiver]*queue{}, byID: map[ID]*queue{},
	}
	p.links[l] = true
	return l
}

// Ready fires when Next, having returned nothing, may have something again.
func (l *Link) Ready() <-chan struct{} { return l.ready }

func (l *Link) signal() {
	if l.idle {
		l.idle = false
		select {
		case l.ready <- struct{}{}:
		default:
		}
	}
}

func (l *Link) wake(q *queue) {
	if !q.busy {
		q.busy, l.busy = true, append(l.busy, q)
	}
	l.signal()
}

// queueFor returns the receiver's queue. One that is still draining is taken
// up again, so that old messages stay ahead of new ones.
func (l *Link) queueFor(r *receiver) *queue {
	q := l.queues[r]
	if q == nil {
		q = &queue{link: l, receiver: r}
		if earlier := l.byID[r.sub.id]; earlier != nil && earlier.retired {
			delete(l.queues, earlier.receiver)
			q, earlier.receiver = earlier, r
		}
	}
	q.retired, q.enveloped = false, r.sub.kind != legacy && enveloped(l.p.config.Load())
	q.follow(r.sub.terms)
	l.queues[r], l.byID[r.sub.id] = q, q
	return q
}

// retire forgets a queue as soon as it is empty.
func (l *Link) retire(q *queue) {
	if q.retired = true; !q.empty() {
		return
	}
	if l.queues[q.receiver] == q {
		delete(l.queues, q.receiver)
	}
	if id := q.receiver.sub.id; l.byID[id] == q {
		delete(l.byID, id)
	}
	if q.marked {
		q.marked = false
		l.peer.Marking.Release()
	}
	l.signal() // its children may have waited for it
}

// hold keeps a queue back until the reply is written: the subscriber cannot
// match an update to an id it has not seen (RFC 8639, 2.6).
func (l *Link) hold(q *queue) { q.held, l.held = true, append(l.held, q) }

// Replied tells the link that the reply to its last request has been written.
func (l *Link) Replied() {
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	for _, q := range l.held {
		q.held = false
		l.signal()
	}
	l.held = nil
}

// maxSkips bounds how long one call of Next holds the lock to skip excluded records.
const maxSkips = 1024

// Next appends the messages to send now: about budget bytes, or none. Parents
// go before their dependents, and otherwise bytes are shared by weight (RFC 8639, 2.3).
// The transport must have sent one batch before it asks for the next.
func (l *Link) Next(batch []Message, budget int) []Message {
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	start, skips := len(batch), 0
	for len(batch) == start && skips < maxSkips {
		cyclic := l.lineUp()
		if len(l.turn) == 0 {
			break
		}
		for budget > 0 && skips < maxSkips && len(l.turn) > 0 {
			q := l.turn[0]
			if m, send := q.pop(); send {
				batch, budget = append(batch, m), budget-m.bytes
				l.served, q.served = q.served, q.served+float64(m.bytes)/float64(q.weight)
			} else {
				skips++
			}
			l.requeue(q)
			if cyclic {
				break // which member is oldest must be decided for each message
			}
		}
	}
	l.p.room.Broadcast()
	if len(batch) == start {
		if l.idle = true; skips >= maxSkips {
			l.signal()
		}
		l.route.closeIfDone()
	}
	return batch
}

// requeue puts the queue that was just served back in its place.
func (l *Link) requeue(q *queue) {
	switch {
	case !q.empty():
	case q.retired:
		l.retire(q)
	default:
		q.receiver.drained()
	}
	if q.empty() {
		heap.Pop(&l.turn)
	} else if len(l.turn) > 1 {
		heap.Fix(&l.turn, 0)
	}
}

// lineUp collects the queues that may send, and reports whether any is in a cycle of dependencies.
func (l *Link) lineUp() (cyclic bool) {
	l.busy = slices.DeleteFunc(l.busy, func(q *queue) bool {
		q.busy = !q.empty()
		return !q.busy
	})
	clear(l.turn)
	l.turn = l.turn[:0]
	for _, q := range l.busy {
		waits, inCycle := l.waits(q)
		if cyclic = cyclic || inCycle; !q.held && !waits {
			q.served = max(q.served, l.served) // no credit for time spent idle
			l.turn = append(l.turn, q)
		}
	}
	heap.Init(&l.turn)
	return cyclic
}

// waits reports whether an ancestor's backlog goes first. In a cycle the oldest message does.
func (l *Link) waits(q *queue) (waits, inCycle bool) {
	backlog, older := false, false
	at := q
	for range len(l.byID) {
		if at.parent == nil || l.byID[*at.parent] == nil {
			break
		}
		if at = l.byID[*at.parent]; at == q {
			return older, true
		}
		if !at.empty() {
			backlog = true
			older = older || at.oldest() < q.oldest()
		}
	}
	return backlog, false
}

// A turn is a heap of queues, the least served first.
type turn []*queue

func (t turn) Len() int      { return len(t) }
func (t turn) Swap(i, j int) { t[i], t[j] = t[j], t[i] }
func (t turn) Less(i, j int) bool {
	return t[i].served < t[j].served || t[i].served == t[j].served && t[i].receiver.sub.id < t[j].receiver.sub.id
}
func (t *turn) Push(q any) { *t = append(*t, q.(*queue)) }
func (t *turn) Pop() any {
	last := len(*t) - 1
	q := (*t)[last]
	(*t)[last], *t = nil, (*t)[:last]
	return q
}

// Close ends the link's dynamic subscriptions (RFC 8640, 5), and puts its
// configured receivers back to connecting.
func (l *Link) Close() {
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	l.closed = true
	for r, q := range l.queues {
		q.dropAll()
		if r.queue == q && r.sub.kind != configured {
			r.sub.end(nil)
		} else if r.queue == q {
			r.detach()
		}
		l.retire(q)
	}
	l.route.lost(l)
	delete(l.p.links, l)
}
