package device

import (
	"context"
	"fmt"
	"time"

	"github.com/pushlab/pushlab/interfaces"
	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A stage is a device as its scenario sees it, from one boot to the next.
type stage struct{ d *Device }

func (s stage) Publish(events []*publisher.Event, streams []string, _ time.Time) error {
	var outlet publisher.Outlet
	if err := s.d.use(func(b *boot) (err error) {
		outlet, err = b.publisher.Outlet(streams...)
		return err
	}); err != nil {
		return err
	}
	// Outside use, so that a receiver that does not read cannot hold up a reboot.
	if s.d.scenario.Patient() {
		_ = outlet.PublishPatiently(s.d.life, events...) // it fails only when the device is closed
	} else {
		outlet.Publish(events...)
	}
	return nil
}

func (s stage) State(tops tree.Tops) *tree.Node {
	root := tree.New(s.d.model.Schema.Root)
	_ = s.d.use(func(b *boot) error { // a device that is away has no state
		root = b.state.Read(tops)
		return nil
	})
	return root
}

func (s stage) Running() (running *tree.Node) {
	_ = s.d.use(func(b *boot) error { // a device that is away has none
		running = b.running()
		return nil
	})
	return running
}

func (s stage) SetState(elements []*xmldom.Element) error {
	return s.d.use(func(b *boot) error { return b.setState(elements) })
}

func (s stage) Configure(elements []*xmldom.Element) error {
	return s.d.use(func(b *boot) error {
		return b.store.Edit(datastore.Actor{}, datastore.Running, datastore.Edit{Elements: elements, Default: datastore.Merge})
	})
}

func (s stage) SetLink(name string, up bool) (own bool, err error) {
	err = s.d.use(func(b *boot) error {
		own, err = b.network.SetLink(name, up)
		return err
	})
	return own, err
}

func (s stage) Counts(name string) (counts bool) {
	_ = s.d.use(func(b *boot) error { // a device that is away has no counters
		counts = b.network.Counts(name)
		return nil
	})
	return counts
}

func (s stage) Fault(input *tree.Node) error {
	return s.d.use(func(b *boot) error {
		_, err := b.inject(fault.Caller{}, input)
		return err
	})
}

// dryState returns the operational data that a simulated device starts with.
func (in inputs) dryState() *tree.Node {
	s, root := in.model.Schema, in.first
	network, _ := interfaces.New(interfaces.Options{Schema: s}) // only a kernel can fail
	if _, err := network.Apply(tree.New(s.Root), in.first); err == nil {
		root = tree.Merge(root, network.Sources()[0].Read())
	}
	for _, elements := range in.firstState {
		root, _ = datastore.MergeElements(tree.Decoder{Schema: s}, root, elements) // they have been checked
	}
	return root
}

// fillHistory plays the scenario's past into replay logs that are new.
func (d *boot) fillHistory() {
	span, c := d.scenario.History(), d.config
	if span == 0 || d.address != "" || !d.publisher.Blank() {
		return
	}
	// The past has a seed of its own, or the first live events would repeat it.
	d.scenario.Past().Dry(c.Name, ^c.Seed, d.first, d.dryState(), func(e *publisher.Event, streams []string, due time.Time) error {
		outlet, err := d.publisher.Outlet(streams...)
		if err == nil {
			outlet.Backfill(e, due)
		}
		return err
	}).Rush(context.Background(), d.booted.Add(-span), span, c.Logger)
}

// Preview shows each <notification> that the scenario of a Config raises within a span of time, at once and with no
// device. Its clock starts on 1 January 2026, so that equal seeds give equal bytes. An error from visit ends it.
func Preview(ctx context.Context, c Config, span time.Duration, visit func(notification []byte) error) error {
	c = c.WithDefaults()
	in, err := c.read()
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	in.scenario.Dry(c.Name, c.Seed, in.first, in.dryState(), func(e *publisher.Event, _ []string, due time.Time) error {
		const form = `<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><eventTime>%s</eventTime>%s</notification>`
		if err := visit(fmt.Appendf(nil, form, schema.FormatTime(due), e.Encoded(publisher.XML))); err != nil {
			stop(err)
		}
		return nil
	}).Rush(ctx, time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC), span, c.Logger)
	return context.Cause(ctx)
}
