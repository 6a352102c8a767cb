package draft2016

import (
	"fmt"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
	"github.com/pushlab/pushlab/internal/yangpush"
)

const filterList, configuredList = Module + ":filters/filter", Module + ":subscription-config/subscription"

// A configuration is the two lists of a datastore that matter here, and their translation.
type configuration struct{ filters, subscriptions, translated *tree.Node }

// read also returns the first filter that is wrong. Check keeps those out of running.
func (d *Dialect) read(root *tree.Node) (c *configuration, err error) {
	c = &configuration{filters: root.Get(filterList), subscriptions: root.Get(configuredList)}
	if known := d.running.Load(); known.filters == c.filters && known.subscriptions == c.subscriptions {
		return known, nil
	}
	check := func(source, translated *tree.Node, failure error) {
		if failure == nil {
			failure = publisher.CheckFilter(d.Engine, d.limits, translated)
		}
		if failure != nil && err == nil {
			err = rpcerror.New(rpcerror.InvalidValue, "%v", failure).At(schema.Path{{Node: source.Schema().DataParent}, source.Step()})
		}
	}
	c.translated = tree.Build(d.Vocabulary, "").In(standard+":filters", func(filters *tree.Builder) {
		// A named filter of the dialect serves both kinds of subscription.
		for filter := range root.All(filterList) {
			id := filter.Get("filter-id").Text()
			filters.In("stream-filter", func(b *tree.Builder) { _ = d.translateFilter(b.Leaf("name", id), "stream", filter) }) // it fails as the next does
			filters.In("selection-filter", func(b *tree.Builder) {
				failure := d.translateFilter(b.Leaf("filter-id", id), "datastore", filter)
				check(filter, b.Node(), failure)
			})
		}
	}).In(standard+":subscriptions", func(all *tree.Builder) {
		for entry := range root.All(configuredList) {
			b, failure := d.translate(d.terms(entry).Node())
			for receiver := range entry.All("receivers/receiver") {
				addReceiver(all, b, receiver.Get("address").Text(), receiver.TextOr("port"))
			}
			check(entry, b.Node(), failure)
			all.Put(b.Node())
		}
	}).Node()
	return c, err
}

func addReceiver(all, subscription *tree.Builder, address, port string) {
	instance := fmt.Sprintf("%s port %s", address, port)
	subscription.In("receivers", func(b *tree.Builder) {
		b.In("receiver", func(b *tree.Builder) { b.Leaf("name", address).Leaf("receiver-instance-ref", instance) })
	})
	all.In("receiver-instances", func(b *tree.Builder) {
		b.In("receiver-instance", func(b *tree.Builder) {
			b.Leaf("name", instance).In("netconf-receiver", func(b *tree.Builder) { b.Leaf("remote-address", address).Leaf("remote-port", port) })
		})
	})
}

// CheckFilters refuses a configuration with a filter that cannot be compiled.
func CheckFilters(model *modules.Model, limits xpath.Limits, config *tree.Node) error {
	_, err := New(model, nil, yangpush.Limits{XPath: limits}).read(config)
	return err
}

// Check is the publisher's Check, for a configuration in the dialect.
func (d *Dialect) Check(_, after *tree.Node) error {
	c, err := d.read(after)
	if err != nil {
		return err
	}
	err = d.publisher.Check(d.running.Load().translated, c.translated)
	for _, e := range rpcerror.All(err) {
		e.AppTag, e.Path = "", nil // they name modules that the client has never seen
	}
	return err
}

// Configure follows a change of the running configuration.
func (d *Dialect) Configure(config *tree.Node) {
	c, _ := d.read(config) // it has been checked
	d.running.Store(c)
	d.publisher.Configure(c.translated)
}
