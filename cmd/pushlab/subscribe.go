package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/receiver"
	"github.com/pushlab/pushlab/internal/request"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

type subscribeFlags struct {
	request.Subscription
	subtree, replay, dscp string
	encoding              *choice
	onChange              bool
}

func subscribeCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "subscribe [HOST[:PORT]]", Short: "Subscribe to a device, and print what it sends", Args: cobra.MaximumNArgs(1),
		Example: "  pushlab subscribe\n  pushlab subscribe --xpath \"/ietf-alarms:alarm-notification[perceived-severity='major']\" --dscp EF\n" +
			"  pushlab subscribe --period 500ms --xpath /ietf-interfaces:interfaces\n  pushlab subscribe --datastore running --on-change",
	}
	var f subscribeFlags
	c.Flags().StringVar(&f.Stream, "stream", "NETCONF", "the event stream's `NAME`")
	c.Flags().StringVar(&f.Datastore, "datastore", "", "subscribe to the datastore with this `NAME` instead (default operational, with --period or --on-change)")
	c.Flags().DurationVar(&f.Period, "period", 0, "get the datastore's content once in each `TIME`")
	c.Flags().BoolVar(&f.onChange, "on-change", false, "get the datastore's changes")
	c.Flags().DurationVar(&f.Dampening, "dampening", 0, "with --on-change: the least `TIME` between updates")
	c.Flags().BoolVar(&f.NoSync, "no-sync", false, "with --on-change: do not get all of the content first")
	c.Flags().StringVar(&f.Delta, "delta", "", "with --on-change: report a number only once it has moved by `N`")
	c.Flags().StringVar(&f.XPath, "xpath", "", "XPath filter, with module names as prefixes in the `EXPR`")
	c.Flags().StringVar(&f.subtree, "subtree", "", "subtree filter: `XML`, or a file of it")
	c.Flags().StringVar(&f.replay, "replay", "", "replay first, since a `TIME` such as 2026-01-31T12:00:00Z, or 10m ago")
	c.Flags().StringVar(&f.dscp, "dscp", "", "the `DSCP` to ask for: a number, or a name such as AF41")
	f.encoding = addChoice(c, "encoding", "the encoding to ask for", "xml", "json")
	c.MarkFlagsMutuallyExclusive("xpath", "subtree")
	printing, client := addPrinting(c, "text", "json", "xml"), addClient(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		if len(args) > 0 {
			client.address = args[0]
		}
		if err := errors.Join(f.checkTarget(c.Flags().Changed), f.complete()); err != nil {
			return bad(err)
		}
		return printing.print(c.Context(), func(ctx context.Context, printer *receiver.Printer) error {
			return client.session(ctx, func(session *netconf.Client) error {
				reply, err := session.Call(ctx, f.Establish())
				if err != nil {
					return err
				}
				root, _ := xmldom.Parse(reply, xmldom.DefaultDepth) // only for the note below
				fmt.Fprintf(os.Stderr, "subscribed, with id %q\n", root.Child("id").Value())
				return receiver.Follow(ctx, session, "", printer)
			})
		})
	}
	return c
}

func (f *subscribeFlags) checkTarget(given func(flag string) bool) error {
	const centisecond = 10 * time.Millisecond
	switch push := given("period") || f.onChange; {
	case given("replay") && f.replay == "":
		return errors.New("--replay is empty; give a time, or a span such as 10m")
	case given("period") && f.onChange:
		return errors.New("choose --period or --on-change")
	case !push && given("datastore"):
		return errors.New("--datastore needs --period or --on-change")
	case push && (given("stream") || given("replay")):
		return errors.New("--stream and --replay are for events, and --period and --on-change for datastores")
	case !f.onChange && (given("dampening") || f.NoSync || given("delta")):
		return errors.New("--dampening, --no-sync and --delta need --on-change")
	case given("period") && f.Period <= 0 || f.Period%centisecond != 0 || f.Dampening < 0 || f.Dampening%centisecond != 0:
		return errors.New("--period and --dampening are counted in steps of 10ms")
	case push:
		f.Datastore = cmp.Or(f.Datastore, "operational")
	}
	return nil
}

func (f *subscribeFlags) complete() (err error) {
	f.JSON = f.encoding.value == "json"
	if f.dscp != "" {
		f.DSCP = new(dscp.Value)
		if *f.DSCP, err = dscp.Parse(f.dscp); err != nil {
			return err
		}
	}
	if ago, err := time.ParseDuration(f.replay); err == nil {
		f.Replay = time.Now().Add(-ago.Abs())
	} else if f.Replay, err = schema.ParseTime(f.replay); err != nil && f.replay != "" {
		return fmt.Errorf("--replay: %w, nor a span such as 10m", err)
	}
	if f.subtree == "" {
		return nil
	}
	name, data, err := readInput(f.subtree)
	if err != nil {
		return errors.Unwrap(err)
	}
	if f.Subtree, err = xmldom.ParseAll(data, xmldom.DefaultDepth); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if len(f.Subtree) == 1 && f.Subtree[0].Name == "filter" {
		f.Subtree = f.Subtree[0].Children
	}
	return nil
}
