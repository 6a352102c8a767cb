package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A Device is one in this process.
type Device interface {
	Name() string
	StateXML(xpath string) ([]byte, error)
	Capture(visit func(dscp.Packet)) (*dscp.Capture, error)
}

// A Follower judges a device whose subscriptions come and go. It reads them
// again and again, and holds the packets in between against those it finds.
type Follower struct {
	device Device
	also   func(dscp.Packet)

	capture        *dscp.Capture
	layout         string // the VRFs and the boot that capture was started for
	dropped        int
	cases, current []*trial

	mu      sync.Mutex
	packets []dscp.Packet
	held    int // bytes of packets
	missed  int // packets that came when held was at its limit
}

// maxHeld bounds the packets between two looks.
const maxHeld = 64 << 20

// A trial is one receiver under one set of terms, on one connection.
type trial struct {
	dscp.Expectation
	key   string
	judge *dscp.Judge
}

// glance is how often the subscriptions are read.
const glance = 50 * time.Millisecond

// Follow starts to capture. It shows every packet to also.
func Follow(d Device, also func(dscp.Packet)) (*Follower, error) {
	f := &Follower{device: d, also: also}
	_, err := f.look()
	return f, err
}

// Run judges until ctx is done.
func (f *Follower) Run(ctx context.Context) (Report, error) {
	for ticker := time.NewTicker(glance); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
		_, _ = f.look() // a device that reboots has nothing to show
	}
	err := f.Stop()
	report := Report{Dropped: f.dropped + f.missed}
	for _, c := range f.cases {
		// Waiting for a connection is no failure if one came.
		if c.Problem == "" || !slices.ContainsFunc(f.cases, func(other *trial) bool {
			return other.Subscription == c.Subscription && other.Receiver == c.Receiver && other.Problem == ""
		}) {
			report.Verdicts = append(report.Verdicts, c.judge.Verdicts()...)
		}
	}
	return report, err
}

// Look is for those who show the present, in place of Run. It returns the device's
// subscriptions and interfaces, and a verdict for each receiver that there is now.
func (f *Follower) Look() (data *xmldom.Element, verdicts []dscp.Verdict, err error) {
	data, err = f.look()
	f.cases = slices.Clone(f.current)
	for _, c := range f.current {
		verdicts = append(verdicts, c.judge.Verdicts()...)
	}
	return data, verdicts, err
}

// Stop ends the capture.
func (f *Follower) Stop() error {
	if f.capture == nil {
		return nil
	}
	dropped, err := f.capture.Stop()
	f.capture, f.dropped = nil, f.dropped+dropped
	return err
}

func (f *Follower) add(p dscp.Packet) {
	f.also(p)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.held >= maxHeld {
		f.missed++
		return
	}
	f.packets, f.held = append(f.packets, p), f.held+len(p.Payload)+256
}

func (f *Follower) look() (*xmldom.Element, error) {
	// Taken first, so that terms which are still there held for all of them, or began among them.
	f.mu.Lock()
	packets := f.packets
	f.packets, f.held = nil, 0
	f.mu.Unlock()
	text, err := f.device.StateXML("/subscriptions | /interfaces | /network-instances/network-instance/name | /system-state/clock/boot-datetime")
	if err != nil {
		return nil, err
	}
	data, err := xmldom.Parse(text, math.MaxInt16)
	if err != nil {
		return nil, err
	}
	before := f.current
	f.current = nil
	expectations, known := expectationsIn(data), map[uint16]bool{}
	for _, e := range expectations {
		known[e.SourcePort] = true
	}
	for _, e := range expectations {
		// Other connections to the same receiver have other terms.
		own := slices.DeleteFunc(slices.Clone(packets), func(p dscp.Packet) bool {
			return p.Source.Port() != e.SourcePort && (e.SourcePort != 0 || known[p.Source.Port()])
		})
		f.current = append(f.current, f.hear(e, own))
	}
	// One that has just ended gets its last packets, for as long as they are marked as its own.
	for _, c := range before {
		for _, p := range packets {
			if !slices.Contains(f.current, c) && c.Problem == "" && p.DSCP == *c.DSCP && p.Source.Port() == c.SourcePort {
				c.judge.Add(p)
			}
		}
	}
	layout := data.Child("system-state").Child("clock").Child("boot-datetime").Value()
	for instance := range data.Child("network-instances").All("network-instance") {
		layout += "\n" + instance.Child("name").Value()
	}
	if layout == f.layout && f.capture != nil {
		return data, nil
	}
	stopped := f.Stop()
	f.capture, err = f.device.Capture(f.add)
	f.layout = layout
	return data, errors.Join(stopped, err)
}

func (f *Follower) hear(e dscp.Expectation, packets []dscp.Packet) *trial {
	e.Subscription = f.device.Name() + "/" + e.Subscription
	key := fmt.Sprint(e.Subscription, e.Receiver, e.Problem == "", e.SourcePort, *e.DSCP, e.Interface, *cmp.Or(e.VRF, new("")), e.Sources)
	i := slices.IndexFunc(f.cases, func(c *trial) bool { return c.key == key })
	if i < 0 {
		i, f.cases = len(f.cases), append(f.cases, &trial{e, key, dscp.NewJudge([]dscp.Expectation{e})})
		// A dynamic subscription's connection was there before it, with no marking.
		for e.VRF == nil && len(packets) > 0 && (packets[0].Source.Port() != e.SourcePort || packets[0].Destination.Port() != e.Port || packets[0].DSCP != *e.DSCP) {
			packets = packets[1:]
		}
	}
	for _, p := range packets {
		f.cases[i].judge.Add(p)
	}
	return f.cases[i]
}
