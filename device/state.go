package device

import (
	"runtime"
	"slices"
	"sync"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/version"
	"github.com/pushlab/pushlab/internal/yanglib"
	"github.com/pushlab/pushlab/internal/yangpush"
)

const (
	systemTop      = "ietf-system:system"
	systemStateTop = "ietf-system:system-state"
	instancesTop   = "ietf-network-instance:network-instances"
)

// periodicOnly names the top-level nodes whose state comes from volatile sources alone.
var periodicOnly = slices.Concat(publisher.StreamTops, publisher.SubscriptionTops, draft2016.Tops,
	[]string{systemStateTop, nacm.Top, "ietf-netconf-monitoring:netconf-state"})

// addSources puts the operational datastore together. What never changes is built on first use.
func (d *boot) addSources() {
	s, library := d.model.Schema, d.model.Library
	var datastores []string
	for _, name := range d.store.Names() {
		datastores = append(datastores, string(name))
	}
	mounted := sync.OnceValue(func() *tree.Node { return library.Mounted(datastores) })
	subscriptions := datastore.Source{Tops: publisher.SubscriptionTops, Read: d.publisher.Subscriptions, Volatile: true}
	if d.dialect != nil {
		subscriptions.Tops, subscriptions.Read = draft2016.Tops, d.dialect.State
	}
	for _, source := range append(d.network.Sources(), []datastore.Source{
		{Tops: yanglib.Tops, Read: sync.OnceValue(func() *tree.Node { return library.State(datastores) })},
		{Tops: []string{instancesTop}, Read: func() *tree.Node { return d.belowEachVRF(mounted) }},
		{Tops: []string{yangpush.CapabilitiesTop}, Read: sync.OnceValue(d.push.Capabilities)},
		{Tops: []string{systemTop}, Read: d.system},
		{Tops: []string{systemStateTop}, Read: d.systemState, Volatile: true},
		{Tops: []string{nacm.Top}, Read: func() *tree.Node { return d.denials.State(s) }, Volatile: true},
		{Tops: publisher.StreamTops, Read: d.publisher.Streams, Volatile: true},
		subscriptions,
	}...) {
		d.state.Add(source)
	}
}

func (d *boot) belowEachVRF(node func() *tree.Node) *tree.Node {
	return tree.Build(d.model.Schema, "").In(instancesTop, func(list *tree.Builder) {
		for instance := range d.running().All(instancesTop + "/network-instance") {
			if instance.Get("vrf-root") != nil {
				list.In("network-instance", func(b *tree.Builder) {
					b.Leaf("name", instance.Get("name").Text()).In("vrf-root", func(b *tree.Builder) { b.Put(node()) })
				})
			}
		}
	}).Node()
}

func (d *boot) hostname() string {
	if configured := d.running().Get(systemTop + "/hostname"); configured != nil {
		return configured.Text()
	}
	return d.config.Name
}

func (d *boot) system() *tree.Node {
	return tree.Build(d.model.Schema, "").In(systemTop, func(b *tree.Builder) { b.Leaf("hostname", d.hostname()) }).Node()
}

func (d *boot) systemState() *tree.Node {
	return tree.Build(d.model.Schema, "").In(systemStateTop, func(b *tree.Builder) {
		b.In("platform", func(b *tree.Builder) {
			b.Leaf("os-name", "pushlab").Leaf("os-release", version.String()).Leaf("machine", runtime.GOARCH)
		})
		b.In("clock", func(b *tree.Builder) { b.Time("current-datetime", d.faults.Now()).Time("boot-datetime", d.booted) })
	}).Node()
}
