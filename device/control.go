package device

import (
	"context"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// invoke carries out the RPCs of pushlab-control, and leaves a user's own to the scenario.
func (d *boot) invoke(ctx context.Context, input tree.Message) (*tree.Node, error) {
	switch operation := input.Node.Schema(); {
	case operation.Is("pushlab-control", "emit"):
		return nil, d.emit(ctx, input.Node)
	case operation.Is("pushlab-control", "set-state"):
		return nil, d.setState(input.Node.Get("data").Content().Element.Children)
	case operation.Is("pushlab-control", "fault"):
		id, err := d.inject(fault.CallerOf(ctx), input.Node)
		if id == 0 {
			return nil, err
		}
		return tree.BuildAt(d.model.Schema, operation.Output()).Uint("id", id).Node(), nil
	case operation.Is("pushlab-control", "list-faults"):
		output := tree.BuildAt(d.model.Schema, operation.Output())
		d.faults.List(output)
		return output.Node(), nil
	case operation.Is("pushlab-control", "clear-faults"):
		return nil, d.clearFaults(input.Node.Get("id"))
	}
	return d.player.Reply(input)
}

func (d *boot) setState(elements []*xmldom.Element) error {
	defer d.push.Changed()
	return d.state.Set(elements)
}

func (d *boot) emit(ctx context.Context, input *tree.Node) error {
	content := input.Get("event").Content().Element.Children
	if len(content) != 1 {
		return rpcerror.New(rpcerror.InvalidValue, "event must hold one notification, not %d elements", len(content)).With("bad-element", "event")
	}
	m, err := tree.Decoder{Schema: d.model.Schema}.Notification(content[0])
	if err == nil {
		err = publisher.CheckEvent(m)
	}
	if err == nil {
		err = d.model.Rules.Message(m, d.state.Read)
	}
	if err != nil {
		return err
	}
	var streams []string
	for name := range input.All("stream") {
		streams = append(streams, name.Text())
	}
	outlet, err := d.publisher.Outlet(streams...)
	if err != nil {
		return err
	}
	publish := func(events []*publisher.Event) error {
		outlet.Publish(events...)
		return ctx.Err()
	}
	if input.Get("wait-for-receivers").Text() == "true" {
		publish = func(events []*publisher.Event) error { return outlet.PublishPatiently(ctx, events...) }
	}
	count, _ := strconv.ParseUint(input.TextOr("count"), 10, 64) // valid by its type
	rate, _ := strconv.ParseFloat(input.Get("rate").Text(), 64)  // absent is 0
	return repeat(ctx, publisher.NewEvent(m), count, rate, publish)
}

// burst is how many events are published before the receivers' writers get a turn.
const burst = 128

// repeat keeps to a rate by the time since it began, so that it does not drift.
func repeat(ctx context.Context, e *publisher.Event, count uint64, rate float64, publish func([]*publisher.Event) error) error {
	events := slices.Repeat([]*publisher.Event{e}, burst)
	for began, sent := time.Now(), uint64(0); sent < count; {
		n := min(count-sent, burst)
		if rate > 0 {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(time.Duration(float64(sent)/rate*float64(time.Second)) - time.Since(began)):
			}
			due := math.Floor(time.Since(began).Seconds()*rate) + 1 - float64(sent)
			n = uint64(max(1, min(float64(n), due)))
		}
		if err := publish(events[:n]); err != nil {
			return err
		}
		sent += n
	}
	return nil
}
