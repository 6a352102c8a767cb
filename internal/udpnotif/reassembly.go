package udpnotif

import (
	"container/list"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// A Source is one publisher.
type Source struct {
	Address   netip.Addr
	Publisher uint32
}

// A Message is a whole message.
type Message struct {
	Source
	ID      uint32
	Media   Media
	Payload []byte
}

// Statistics says how one publisher's messages came.
type Statistics struct {
	Source
	Messages, Missing, Reordered, Repeated, Incomplete int

	highest uint32
	// awaited holds the latest ids that were skipped, and may yet come.
	awaited []uint32
}

const (
	maxAwaited    = 1024
	maxPublishers = 1 << 16
	// restartGap is a jump of the message id that is taken for a restart, and not for loss.
	restartGap  = 1 << 20
	segmentCost = 128 // of keeping one, beside its bytes
	patience    = 5 * time.Second
)

// A Reassembler puts segments together, in any order and in bounded memory.
type Reassembler struct {
	// Limit is the most bytes that incomplete messages may hold.
	Limit int
	// Notice hears of each gap, reordering and message that is given up.
	Notice func(Source, string)

	partial map[partialKey]*list.Element
	byAge   list.List
	held    int
	sources map[Source]*Statistics
	order   []*Statistics
}

type partialKey struct {
	Source
	message uint32
}

type partial struct {
	partialKey
	began    time.Time
	segments map[int][]byte
	last     int // -1 until it has come
	bytes    int
}

// Add takes a datagram, and returns the message that it completes, or nil.
func (r *Reassembler) Add(from netip.Addr, datagram []byte, at time.Time) (*Message, error) {
	h, payload, err := Parse(datagram)
	if err != nil {
		return nil, err
	}
	key := partialKey{Source{from, h.Publisher}, h.Message}
	for oldest := r.byAge.Front(); oldest != nil && at.Sub(oldest.Value.(*partial).began) > patience; oldest = r.byAge.Front() {
		r.giveUp(oldest)
	}
	if payload = slices.Clone(payload); !h.whole() {
		if payload = r.collect(key, h, payload, at); payload == nil {
			return nil, nil
		}
	}
	r.count(key)
	return &Message{key.Source, h.Message, h.Media, payload}, nil
}

func (r *Reassembler) collect(key partialKey, h Header, segment []byte, at time.Time) []byte {
	if r.partial == nil {
		r.partial = map[partialKey]*list.Element{}
	}
	if r.partial[key] == nil {
		r.partial[key] = r.byAge.PushBack(&partial{partialKey: key, began: at, segments: map[int][]byte{}, last: -1})
	}
	p := r.partial[key].Value.(*partial)
	if _, repeated := p.segments[h.Segment]; !repeated {
		p.segments[h.Segment], p.bytes, r.held = segment, p.bytes+len(segment)+segmentCost, r.held+len(segment)+segmentCost
	}
	if h.Last {
		p.last = h.Segment
	}
	if len(p.segments) == p.last+1 {
		if whole := p.join(); whole != nil {
			r.forget(r.partial[key])
			return whole
		}
	}
	for r.held > r.Limit {
		r.giveUp(r.byAge.Front())
	}
	return nil
}

func (p *partial) join() []byte {
	whole := make([]byte, 0, p.bytes)
	for i := range p.last + 1 {
		segment, present := p.segments[i]
		if !present {
			return nil
		}
		whole = append(whole, segment...)
	}
	return whole
}

func (r *Reassembler) forget(e *list.Element) *partial {
	p := r.byAge.Remove(e).(*partial)
	delete(r.partial, p.partialKey)
	r.held -= p.bytes
	return p
}

func (r *Reassembler) giveUp(e *list.Element) {
	p := r.forget(e)
	r.statistics(p.Source).Incomplete++
	r.Notice(p.Source, fmt.Sprintf("message %d is incomplete: %d of its segments came", p.message, len(p.segments)))
}

func (r *Reassembler) statistics(source Source) *Statistics {
	s := r.sources[source]
	if s == nil {
		if s = (&Statistics{Source: source}); len(r.order) < maxPublishers {
			if r.sources == nil {
				r.sources = map[Source]*Statistics{}
			}
			r.sources[source], r.order = s, append(r.order, s)
		}
	}
	return s
}

func (r *Reassembler) count(key partialKey) {
	s, id := r.statistics(key.Source), key.message
	s.Messages++
	switch ahead, late := int32(id-s.highest), slices.Index(s.awaited, id); { // ids wrap around
	case s.Messages == 1 || ahead == 1:
		s.highest = id
	case late >= 0:
		s.Missing, s.Reordered, s.awaited = s.Missing-1, s.Reordered+1, slices.Delete(s.awaited, late, late+1)
		r.Notice(s.Source, fmt.Sprintf("reordering: message %d came after %d", id, s.highest))
	case ahead > restartGap || ahead < -maxAwaited:
		r.Notice(s.Source, fmt.Sprintf("restart: message %d follows %d", id, s.highest))
		s.highest, s.awaited = id, nil
	case ahead <= 0:
		s.Repeated++
		r.Notice(s.Source, fmt.Sprintf("repeat: message %d came again, or from before the first", id))
	default:
		s.Missing += int(ahead - 1)
		r.Notice(s.Source, fmt.Sprintf("gap: %d missing between messages %d and %d", ahead-1, s.highest, id))
		for skipped := id - uint32(min(ahead-1, maxAwaited)); skipped != id; skipped++ {
			s.awaited = append(s.awaited, skipped)
		}
		s.highest, s.awaited = id, s.awaited[max(0, len(s.awaited)-maxAwaited):]
	}
}

// Finish gives up on all incomplete messages, and returns each publisher's statistics.
func (r *Reassembler) Finish() []*Statistics {
	for r.byAge.Len() > 0 {
		r.giveUp(r.byAge.Front())
	}
	return r.order
}
