package netconf

import (
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/tree"
)

const (
	monitoringTop = "ietf-netconf-monitoring:netconf-state"
	yangFormat    = "ietf-netconf-monitoring:yang"
)

// counters are the common-counters of RFC 6022.
type counters struct{ rpcs, badRPCs, errors, notifications atomic.Uint32 }

func (s *session) countRequest(good bool) {
	for _, c := range []*counters{&s.counts, &s.conn.server.totals} {
		if good {
			c.rpcs.Add(1)
		} else {
			c.badRPCs.Add(1)
		}
	}
}

func (c *counters) describe(b *tree.Builder) {
	b.Uint("in-rpcs", uint64(c.rpcs.Load())).Uint("in-bad-rpcs", uint64(c.badRPCs.Load())).
		Uint("out-rpc-errors", uint64(c.errors.Load())).Uint("out-notifications", uint64(c.notifications.Load()))
}

// monitoring returns /netconf-state.
func (s *Server) monitoring() *tree.Node {
	library := s.b.Model.Library
	return tree.Build(s.b.Model.Schema, "").In(monitoringTop, func(b *tree.Builder) {
		b.In("capabilities", func(b *tree.Builder) {
			for _, uri := range library.Capabilities {
				b.Leaf("capability", uri)
			}
		})
		b.In("datastores", func(b *tree.Builder) {
			for _, name := range s.b.Store.Names() {
				b.In("datastore", func(b *tree.Builder) { s.describeDatastore(b, name) })
			}
		})
		b.In("schemas", func(b *tree.Builder) {
			for _, source := range library.Schemas {
				b.In("schema", func(b *tree.Builder) {
					b.Leaf("identifier", source.Name).Leaf("version", source.Revision).Leaf("format", yangFormat).
						Leaf("namespace", source.Namespace).Leaf("location", "NETCONF")
				})
			}
		})
		s.describeSessions(b)
	}).Node()
}

// describeDatastore yields no entry for the datastores that RFC 6022 has no name for.
func (s *Server) describeDatastore(b *tree.Builder, name datastore.Name) {
	b.Leaf("name", string(name))
	if lock, held := s.b.Store.Locked(name); held {
		b.In("locks", func(b *tree.Builder) {
			b.In("global-lock", func(b *tree.Builder) {
				b.Uint("locked-by-session", uint64(lock.Session)).Time("locked-time", lock.Since)
			})
		})
	}
}

func (s *Server) describeSessions(b *tree.Builder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	b.In("sessions", func(b *tree.Builder) {
		for _, open := range s.sessions {
			b.In("session", func(b *tree.Builder) {
				open.actor.Describe(b)
				open.counts.describe(b.Leaf("transport", "ietf-netconf-monitoring:netconf-ssh").Time("login-time", open.since))
			})
		}
	})
	b.In("statistics", func(b *tree.Builder) {
		s.totals.describe(b.Time("netconf-start-time", s.started).Uint("in-bad-hellos", uint64(s.statistics.badHellos)).
			Uint("in-sessions", uint64(s.statistics.sessions)).Uint("dropped-sessions", uint64(s.statistics.dropped)))
	})
}
