package publisher

import (
	"time"

	"github.com/pushlab/pushlab/internal/tree"
)

// StreamTops and SubscriptionTops name the top-level nodes that Streams and Subscriptions fill.
var (
	StreamTops       = []string{module + ":streams", "nc-notifications:netconf"}
	SubscriptionTops = []string{module + ":subscriptions"}
)

// Streams returns the stream lists of RFC 8639 and RFC 5277.
func (p *Publisher) Streams() *tree.Node {
	p.mu.Lock()
	defer p.mu.Unlock()
	root := tree.Build(p.opts.Engine.Schema(), "")
	for _, s := range p.streams {
		p.streamState(s, root)
	}
	return root.Node()
}

func (p *Publisher) streamState(s *stream, root *tree.Builder) *tree.Builder {
	var created, aged time.Time
	if s.log != nil {
		if created = time.UnixMicro(s.log.created); s.log.aged.time != 0 {
			aged = time.UnixMicro(s.log.aged.time)
		}
	}
	root.In(StreamTops[0], func(b *tree.Builder) {
		b.In("stream", func(b *tree.Builder) {
			b.Leaf("name", s.Name).Optional("description", s.Description).Time("replay-log-creation-time", created).Time("replay-log-aged-time", aged)
			if s.log != nil {
				b.Leaf("replay-support", "")
			}
		})
	})
	return root.In(StreamTops[1], func(b *tree.Builder) {
		b.In("streams", func(b *tree.Builder) {
			b.In("stream", func(b *tree.Builder) {
				b.Leaf("name", s.Name).Leaf("description", s.Description).Bool("replaySupport", s.log != nil).
					Time("replayLogCreationTime", created).Time("replayLogAgedTime", aged)
			})
		})
	})
}

// Subscriptions returns what /subscriptions shows beyond the configuration (RFC 8639, 2.8).
func (p *Publisher) Subscriptions() *tree.Node {
	// Trees are built from copies, so that thousands of subscriptions do not hold up the streams.
	type snapshot struct {
		subscription
		receivers []receiver
		flows     []Flow
		orphan    bool
	}
	p.mu.Lock()
	all := make([]snapshot, 0, len(p.subscriptions))
	for _, s := range p.subscriptions {
		if s.kind == legacy {
			continue
		}
		copied := snapshot{subscription: *s, flows: make([]Flow, len(s.receivers))}
		copied.orphan = s.kind == dynamic && s.parent != nil && p.subscriptions[*s.parent] == nil
		for i, r := range s.receivers {
			if copied.receivers = append(copied.receivers, *r); r.queue != nil {
				copied.flows[i] = r.queue.link.peer.Flow
			}
		}
		all = append(all, copied)
	}
	p.mu.Unlock()

	return tree.Build(p.schema, "").In(SubscriptionTops[0], func(list *tree.Builder) {
		for _, s := range all {
			b := s.entry()
			if s.orphan {
				b.Without("dependency")
			}
			b.In("receivers", func(b *tree.Builder) {
				for i := range s.receivers {
					b.In("receiver", func(b *tree.Builder) { s.receivers[i].describe(b, s.flows[i]) })
				}
			})
			list.Put(b.Node())
		}
	}).Node()
}

func (s *subscription) entry() *tree.Builder {
	b := tree.Build(s.p.schema, subscriptionList).Uint("id", uint64(s.id))
	if s.terms != nil {
		b = s.p.edit(s.stated).Leaf("encoding", s.encoding.String())
	}
	if s.kind == configured {
		b.Leaf("configured-subscription-state", string(s.standing)).Optional("invalid-reason", s.reason)
	}
	return b
}

func (r *receiver) describe(b *tree.Builder, flow Flow) {
	b.Leaf("name", r.name).Uint("sent-event-records", r.sent).Uint("excluded-event-records", r.excluded).
		Leaf("state", string(r.state)).Optional("state-reason", r.reason)
	if flow.Protocol == "" {
		return
	}
	b.In("connection", func(b *tree.Builder) {
		b.Leaf("protocol", flow.Protocol).
			Leaf("local-address", flow.Local.Addr().String()).Uint("local-port", uint64(flow.Local.Port())).
			Leaf("remote-address", flow.Remote.Addr().String()).Uint("remote-port", uint64(flow.Remote.Port()))
	})
}
