package publisher

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
)

// NETCONF is the stream that every publisher has (RFC 8639, 2.1).
const NETCONF = "NETCONF"

// A Stream defines an event stream.
type Stream struct {
	Name, Description string
	NoReplay          bool
	// Separate keeps the stream's records out of NETCONF, unless another stream of theirs puts them there.
	Separate bool
}

type stream struct {
	Stream
	log       *replayLog // nil without replay
	receivers []*receiver
}

func (p *Publisher) openStreams() error {
	p.streams = []*stream{{Stream: Stream{Name: NETCONF, Description: "Every event that is not kept to another stream."}}}
	for _, def := range p.opts.Streams {
		if existing := p.stream(def.Name); existing != nil {
			existing.Stream = def
		} else {
			p.streams = append(p.streams, &stream{Stream: def})
		}
	}
	for _, s := range p.streams {
		if s.NoReplay {
			continue
		}
		s.log = &replayLog{limits: p.opts.Limits, created: p.boot.Add(-p.opts.History).UnixMicro()}
		if err := p.restore(s); err != nil {
			return err
		}
	}
	return nil
}

func (p *Publisher) stream(name string) *stream {
	for _, s := range p.streams {
		if s.Name == name {
			return s
		}
	}
	return nil
}

func (p *Publisher) noSuchStream(name string) *Refusal {
	names := make([]string, len(p.streams))
	for i, s := range p.streams {
		names[i] = s.Name
	}
	return &Refusal{Reason: StreamUnavailable, Message: fmt.Sprintf("there is no stream %s (streams: %s)", schema.Quote(name), spelling.Listing(names))}
}

// An Outlet publishes on a fixed set of streams.
type Outlet struct {
	p       *Publisher
	streams []*stream
}

// Outlet returns the outlet for the named streams and, unless all are separate, NETCONF.
func (p *Publisher) Outlet(names ...string) (Outlet, error) {
	o := Outlet{p: p}
	add := func(s *stream) {
		if !slices.Contains(o.streams, s) {
			o.streams = append(o.streams, s)
		}
	}
	for _, name := range names {
		s := p.stream(name)
		if s == nil {
			return o, p.noSuchStream(name).rpcError("", false)
		}
		if add(s); !s.Separate {
			add(p.streams[0])
		}
	}
	if len(names) == 0 {
		add(p.streams[0])
	}
	return o, nil
}

// Notify puts a top-level notification of the device's own on the NETCONF stream.
func (p *Publisher) Notify(b *tree.Builder) {
	if e := eventOf(p.opts.Engine.Schema(), b); e != nil {
		Outlet{p, p.streams[:1]}.Publish(e)
	}
}

// Publish puts events on the streams, in order and with one eventTime. It never waits for a receiver.
func (o Outlet) Publish(events ...*Event) {
	o.lock(events)
	defer o.unlock()
	now := o.p.opts.Now()
	for _, e := range events {
		o.publish(o.p.newRecord(e, now), false)
	}
}

// Backfill logs an event from before the boot. It is called before anything is published.
func (o Outlet) Backfill(e *Event, at time.Time) {
	o.lock([]*Event{e})
	defer o.unlock()
	rec := o.p.newRecord(e, at)
	o.p.bootSeq = rec.seq
	for _, s := range o.streams {
		s.log.append(rec)
	}
}

// Blank reports whether no record has been published, or restored from a saved log.
func (p *Publisher) Blank() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.seq == 0
}

// PublishPatiently is Publish, but waits wherever that would suspend a receiver.
func (o Outlet) PublishPatiently(ctx context.Context, events ...*Event) error {
	o.lock(events)
	defer o.unlock()
	now := o.p.opts.Now()
	for _, e := range events {
		if o.crowded(e) {
			if err := o.waitForRoom(ctx, e); err != nil {
				return err
			}
			now = o.p.opts.Now()
		}
		o.publish(o.p.newRecord(e, now), true)
	}
	return nil
}

// lock encodes first, so that no other publisher waits for that.
func (o Outlet) lock(events []*Event) {
	for _, e := range events {
		e.Encoded(XML)
	}
	o.p.mu.Lock()
}

func (o Outlet) unlock() {
	for _, s := range o.streams {
		s.log.flush()
	}
	o.p.mu.Unlock()
}

// With room, each receiver has been found to have it. The shared budget may run out on the way from the first to the last.
func (o Outlet) publish(rec record, room bool) {
	if observe := o.p.opts.Observe; observe != nil {
		observe(Message{record: rec})
	}
	for _, s := range o.streams {
		s.log.append(rec)
		for _, r := range s.receivers {
			r.offer(rec, room)
		}
	}
}

func (o Outlet) crowded(e *Event) bool {
	for _, s := range o.streams {
		for _, r := range s.receivers {
			if r.state == active && (r.queue.overflow(e.size(r.sub.encoding)) != "" || r.queue.replayAgeing()) {
				return true
			}
		}
	}
	return false
}

func (o Outlet) waitForRoom(ctx context.Context, e *Event) error {
	defer context.AfterFunc(ctx, func() {
		o.p.mu.Lock()
		defer o.p.mu.Unlock()
		o.p.room.Broadcast()
	})()
	for ctx.Err() == nil && o.crowded(e) {
		o.p.room.Wait()
	}
	return ctx.Err()
}
