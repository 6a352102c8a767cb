package yangpush

import (
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// periodicOnly reports whether on-change leaves a node out (RFC 8641, 3.10): a
// counter, a container of counters, or state that changes unannounced.
func (s *Service) periodicOnly(n *schema.Node) bool {
	if n.Config {
		return false
	}
	if n.Type.IsCounter() || n.Structural() && slices.ContainsFunc(n.Data, func(c *schema.Node) bool { return c.Type.IsCounter() }) &&
		!slices.ContainsFunc(n.Data, func(c *schema.Node) bool { return !c.Type.IsCounter() && c.Name != "discontinuity-time" }) {
		return true
	}
	if n.Depth == 1 || n.DataParent.Config {
		return slices.Contains(s.PeriodicOnly, n.Top().QualifiedName())
	}
	return s.periodicOnly(n.DataParent)
}

func (s *Service) withoutPeriodicOnly(n *tree.Node) *tree.Node {
	return n.Map(func(c *tree.Node) *tree.Node {
		if s.periodicOnly(c.Schema()) {
			return nil
		}
		if kept := s.withoutPeriodicOnly(c); kept == c || !kept.Hollow() {
			return kept
		}
		return nil
	})
}

// CapabilitiesTop is the top-level node that Capabilities fills.
const CapabilitiesTop = "ietf-system-capabilities:system-capabilities"

// Capabilities says what can be subscribed to, and how (RFC 9196).
func (s *Service) Capabilities() *tree.Node {
	const both = "config-changes state-changes"
	return tree.Build(s.schema, "").In(CapabilitiesTop, func(b *tree.Builder) {
		b.In("subscription-capabilities", func(b *tree.Builder) {
			b.Uint("max-nodes-per-update", uint64(s.Limits.UpdateNodes)).Leaf("periodic-notifications-supported", both).
				Uint("minimum-update-period", s.Limits.ShortestPeriod()).Leaf("on-change-supported", both).Uint("minimum-dampening-period", 0).
				Leaf("supported-excluded-change-type", "all").Bool("yang-push-observation-time-supported", true)
			b.In("notification-metadata", func(b *tree.Builder) {
				b.Bool("envelope", true).In("metadata", func(b *tree.Builder) { b.Bool("hostname-sequence-number", true) })
			})
		})
		b.In("datastore-capabilities", func(b *tree.Builder) {
			s.listPeriodicOnly(b.Leaf("datastore", "ietf-datastores:operational"), s.schema.Root, nil)
		})
	}).Node()
}

func (s *Service) listPeriodicOnly(b *tree.Builder, parent *schema.Node, path schema.Path) {
	for _, n := range parent.Data {
		path := path.With(schema.Step{Node: n})
		if !s.periodicOnly(n) {
			s.listPeriodicOnly(b, n, path)
			continue
		}
		b.In("per-node-capabilities", func(b *tree.Builder) {
			b.Path("node-selector", path).In("subscription-capabilities", func(b *tree.Builder) {
				b.Leaf("on-change-supported", "").Leaf("supported-excluded-change-type", "none")
			})
		})
	}
}
