package draft2016

import (
	"cmp"

	"github.com/pushlab/pushlab/internal/tree"
)

// Tops names the top-level nodes that State fills.
var Tops = []string{Module + ":streams", Module + ":subscriptions"}

// State returns /streams and /subscriptions.
func (d *Dialect) State() *tree.Node {
	return tree.Build(d.Schema, "").In(Tops[0], func(b *tree.Builder) {
		for stream := range d.publisher.Streams().All("nc-notifications:netconf/streams/stream") {
			b.Leaf("stream", stream.Get("name").Text())
		}
		for _, name := range []string{allData, stateData, configData} {
			b.Leaf("stream", "ietf-yang-push:"+name)
		}
	}).In(Tops[1], func(b *tree.Builder) {
		for s := range d.publisher.Subscriptions().All(standardList) {
			b.Put(d.describe(s))
		}
	}).Node()
}

func (d *Dialect) describe(s *tree.Node) *tree.Node {
	id := s.Get("id").Text()
	// The publisher keeps no terms for an invalid subscription.
	b := d.terms(cmp.Or(original(s), d.running.Load().subscriptions.Find(id))).Leaf("subscription-id", id)
	standing, status := s.Get("configured-subscription-state").Text(), "in-error"
	for r := range s.All("receivers/receiver") {
		b.In("delivery", func(b *tree.Builder) { carry(b, r) })
		if state := r.Get("state").Text(); status != "active" && (state == "active" || state == "suspended") {
			status = state
		}
	}
	if standing == "concluded" {
		status = "inactive"
	}
	if standing != "" {
		b.Leaf("configured-subscription", "")
	}
	return b.Leaf("subscription-status", status).Optional("invalid-reason", s.Get("invalid-reason").Text()).Node()
}
