package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/receiver"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/netconf"
)

const introduction = `The lab "demo" is up, each node in a network namespace of its own:

    r1 eth1 192.0.2.1 ------------------- collector eth1
    r2 eth1 203.0.113.1 (VRF telemetry) - collector eth2
    and all three by eth0 on the management network

  r1 calls home with its alarms, by source-interface eth1, with DSCP 46 (EF).
  r2 calls home with its log, by source-vrf telemetry, with DSCP 18 (AF21).
  The collector subscribes to r1's link events, with an XPath filter and DSCP 34 (AF41).

`

const establish = `<establish-subscription xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">` +
	`<stream>NETCONF</stream><stream-xpath-filter>/pushlab-events:link-state-change</stream-xpath-filter>` +
	`<dscp>34</dscp></establish-subscription>`

var routers = []string{"r1", "r2"}

// Run brings the lab up, tells its story while wait runs, and returns what the capture showed.
func Run(ctx context.Context, story io.Writer, logger *slog.Logger, wait func(context.Context)) (report verify.Report, err error) {
	plan, err := labs.LoadShipped("demo")
	if err != nil {
		return report, err
	}
	printer, err := receiver.NewPrinter(story, receiver.Text, 0, modules.Request{})
	if err != nil {
		return report, err
	}
	lab, err := labs.Up(plan, logger)
	if err != nil {
		return report, err
	}
	ctx, stop := context.WithCancel(ctx)
	d := &demo{lab: lab, printer: printer, logger: logger, packets: map[string]*[]dscp.Packet{}}
	defer func() {
		stop()
		_, failure := d.stopCaptures()
		d.tasks.Wait()
		err = errors.Join(err, failure, lab.Close())
	}()
	if _, err := io.WriteString(story, introduction); err != nil {
		return report, err
	}
	if err := d.start(ctx); err != nil {
		return report, err
	}
	if wait(ctx); ctx.Err() != nil {
		return report, ctx.Err()
	}
	return d.judge(ctx)
}

type demo struct {
	lab        *labs.Lab
	printer    *receiver.Printer
	logger     *slog.Logger
	tasks      sync.WaitGroup
	captures   []*dscp.Capture
	packets    map[string]*[]dscp.Packet // by router
	subscribed time.Time
}

// start captures first. The routers cannot connect before the collector listens, so their SYNs are seen too.
func (d *demo) start(ctx context.Context) error {
	for _, name := range routers {
		packets := new([]dscp.Packet)
		capture, err := d.lab.Node(name).Device.Capture(func(p dscp.Packet) { *packets = append(*packets, p) })
		if err != nil {
			return err
		}
		d.captures, d.packets[name] = append(d.captures, capture), packets
	}
	client, err := d.connect(ctx, "r1")
	if err != nil {
		return err
	}
	if _, err := client.Call(ctx, establish); err != nil {
		return errors.Join(err, client.Close())
	}
	d.subscribed = time.Now()
	d.tasks.Go(func() {
		if err := errors.Join(receiver.Follow(ctx, client, d.lab.Node("r1").Address().String(), d.printer), client.Close()); ctx.Err() == nil {
			d.logger.Warn("the dynamic subscription ended", "error", err)
		}
	})
	listener, err := d.lab.Node("collector").Listen(":4334")
	if err != nil {
		return err
	}
	d.tasks.Go(func() {
		if err := receiver.CallHome(ctx, listener, netconf.Login{}, d.printer, d.logger); err != nil {
			d.logger.Warn("the collector stopped listening", "error", err)
		}
	})
	return nil
}

func (d *demo) connect(ctx context.Context, router string) (*netconf.Client, error) {
	conn, err := d.lab.Node("collector").Dial(ctx, netip.AddrPortFrom(d.lab.Node(router).Address(), 830))
	if err != nil {
		return nil, err
	}
	return netconf.NewClient(ctx, conn, netconf.Login{})
}

func (d *demo) stopCaptures() (dropped int, err error) {
	for _, c := range d.captures {
		n, failure := c.Stop()
		dropped, err = dropped+n, errors.Join(err, failure)
	}
	d.captures = nil
	return dropped, err
}

// judge asks each router what its subscriptions want, and holds the packets against that.
func (d *demo) judge(ctx context.Context) (report verify.Report, err error) {
	if report.Dropped, err = d.stopCaptures(); err != nil {
		return report, err
	}
	for _, name := range routers {
		client, err := d.connect(ctx, name)
		if err != nil {
			return report, err
		}
		expectations, err := verify.Expectations(ctx, client)
		if err = errors.Join(err, client.Close()); err != nil {
			return report, err
		}
		for i := range expectations {
			e := &expectations[i]
			if e.Subscription = fmt.Sprintf("%s/%s", name, e.Subscription); e.VRF == nil {
				e.Since = d.subscribed // the login before it is not the dynamic subscription's
			}
		}
		judge := dscp.NewJudge(expectations)
		for _, p := range *d.packets[name] {
			judge.Add(p)
		}
		report.Verdicts = append(report.Verdicts, judge.Verdicts()...)
	}
	return report, nil
}
