package publisher

// A queue holds what one receiver has yet to get on one link. It outlives its
// receiver's attachment until it is empty.
type queue struct {
	link     *Link
	receiver *receiver
	messages ring
	bytes    int
	replay   replay

	// These come from the terms, which a finished subscription no longer has.
	encoding  Encoding
	weight    int
	parent    *ID
	enveloped bool

	held    bool // until the reply to its request has been written
	busy    bool // it is in link.busy
	retired bool
	marked  bool // it holds a claim on the link's DSCP
	// served is the bytes it was given, divided by its weight.
	served float64
}

func (q *queue) follow(t *terms) { q.encoding, q.weight, q.parent = t.encoding, t.weight, t.parent }

func (q *queue) message(rec record, kind messageKind) Message {
	rec.bytes = rec.event.size(q.encoding)
	return Message{rec, q.receiver.sub.id, q.encoding, q.enveloped, kind}
}

func (q *queue) empty() bool { return q.messages.count == 0 && q.replay.records.count == 0 }

// overflow returns why a message of this size does not fit. Any fits an empty queue.
func (q *queue) overflow(size int) Reason {
	opts := &q.link.p.opts
	switch {
	case q.bytes == 0:
		return ""
	case q.bytes+size > opts.Limits.QueueBytes:
		return UnsupportableVolume
	case opts.Budget.refuses(q.bytes):
		return InsufficientResources
	}
	return ""
}

func (q *queue) account(bytes int) {
	budget := q.link.p.opts.Budget
	budget.bytes.Add(int64(bytes))
	if q.bytes == 0 {
		budget.users.Add(1)
	}
	if q.bytes += bytes; q.bytes == 0 {
		budget.users.Add(-1)
	}
}

func (q *queue) push(m Message) {
	if observe := q.link.p.opts.Observe; observe != nil && m.kind != eventRecord {
		observe(m)
	}
	q.messages.push(m)
	q.account(m.bytes)
	q.link.wake(q)
}

func (q *queue) startReplay(r replay) {
	r.ahead = q.messages.count
	q.replay = r
	q.link.wake(q)
}

// replayLost reports whether all that is left to replay has aged out of the
// log, so that this queue alone keeps it in memory.
func (q *queue) replayLost() bool {
	left := &q.replay.records
	return left.count > 0 && q.replay.log.aged.seq > left.at(left.count-1).seq
}

// replayAgeing reports whether the log has begun to let go of what is left to replay.
func (q *queue) replayAgeing() bool {
	return q.replay.records.count > 0 && q.replay.log.aged.seq >= q.replay.records.at(0).seq
}

// oldest returns the seq of the next message.
func (q *queue) oldest() uint64 {
	if q.replay.records.count > 0 && q.replay.ahead == 0 {
		return q.replay.records.at(0).seq
	}
	return q.messages.front().seq
}

// pop takes the next message of a queue that is not empty, and reports whether it is to be sent.
func (q *queue) pop() (m Message, send bool) {
	r := q.receiver
	if left := &q.replay.records; left.count > 0 && q.replay.ahead == 0 {
		t := q.replay.terms
		m = q.message(*left.at(0), eventRecord)
		if left.cut(1); left.count == 0 {
			q.replay = replay{}
		}
		if r.lastTaken = m.seq; t.late(m.record) || !r.passes(t, m.record) {
			return m, false
		}
	} else {
		m = q.messages.pop()
		q.account(-m.bytes)
		q.replay.ahead = max(0, q.replay.ahead-1)
	}
	if m.kind == eventRecord {
		// Rights are checked last, so that a change applies to the backlog too.
		if r.lastTaken = m.seq; !q.link.rights.Notifies(m.event.Path()) {
			r.excluded++
			return m, false
		}
	}
	if m.kind != stateChange {
		r.sent++
	}
	return m, true
}

// dropRecords keeps only the state change notifications.
func (q *queue) dropRecords() { q.drop(func(m Message) bool { return m.kind != stateChange }) }

func (q *queue) dropAll() { q.drop(func(Message) bool { return true }) }

func (q *queue) drop(unwanted func(Message) bool) {
	q.replay = replay{}
	var kept ring
	for q.messages.count > 0 {
		if m := q.messages.pop(); unwanted(m) {
			q.account(-m.bytes)
		} else {
			kept.push(m)
		}
	}
	q.messages = kept
	q.link.p.room.Broadcast()
}

// A ring is a first-in first-out list that gives its memory back when it has drained.
type ring struct {
	slots        []Message // a power of two
	first, count int
}

const smallRing, keptRing = 4, 256

func (r *ring) push(m Message) {
	if r.count == len(r.slots) {
		grown := make([]Message, max(smallRing, 2*r.count))
		n := copy(grown, r.slots[r.first:])
		copy(grown[n:], r.slots[:r.first])
		r.slots, r.first = grown, 0
	}
	r.slots[(r.first+r.count)&(len(r.slots)-1)] = m
	r.count++
}

func (r *ring) front() Message { return r.slots[r.first] }

func (r *ring) pop() Message {
	m := r.slots[r.first]
	r.slots[r.first] = Message{}
	r.first = (r.first + 1) & (len(r.slots) - 1)
	if r.count--; r.count == 0 && len(r.slots) > keptRing {
		*r = ring{}
	}
	return m
}
