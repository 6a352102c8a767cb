package main

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/request"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

const faultHelp = `Make a device misbehave. A fault that lasts prints its id. The kinds:

  suspend, resume, terminate         a subscription, with --reason
  refuse-establish                   the next establish-subscription, with --reason
  delay-rpc, fail-rpc                by --time, or with --error-tag
  drop-connection, freeze-connection
  reboot                             and stay away for --time
  early-update                       a notification before the reply to establish-subscription
  lose, duplicate, reorder, malform  records
  skew-clock                         by --time
  wrong-dscp                         mark with --dscp`

func faultCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "fault KIND | list | clear [ID]", Short: "Make a device misbehave", Long: faultHelp, Args: cobra.RangeArgs(1, 2),
		Example: "  pushlab fault lose --count 3\n  pushlab fault suspend --subscription 1 --reason unsupportable-volume --for 10s\n  pushlab fault clear",
	}
	var f request.Fault
	subscription := c.Flags().Uint32("subscription", 0, "hit only the subscription with this `ID`")
	c.Flags().Uint32Var(&f.Session, "session", 0, "hit only the session with this `ID`")
	c.Flags().StringVar(&f.Operation, "operation", "", "hit only the RPC with this `NAME`")
	c.Flags().StringVar(&f.Reason, "reason", "", "the `IDENTITY` to give as the reason")
	c.Flags().StringVar(&f.ErrorTag, "error-tag", "", "the `TAG` to fail with (default operation-failed)")
	c.Flags().DurationVar(&f.Time, "time", 0, "the `TIME` of a delay, a skew or a reboot")
	code := c.Flags().String("dscp", "0", "the wrong `DSCP`")
	c.Flags().Uint32Var(&f.Count, "count", 0, "end the fault after `N` operations or records")
	c.Flags().DurationVar(&f.Duration, "for", 0, "end the fault after this `TIME`")
	format := addChoice(c, "format", "the list, as", "text", "json")
	client := addClient(c)
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		switch {
		case args[0] == "clear":
			return client.call(c.Context(), request.ClearFaults(strings.Join(args[1:], "")))
		case len(args) > 1:
			return badf("only clear takes an id; see: pushlab fault --help")
		case args[0] == "list":
			return client.ask(c.Context(), request.ListFaults(), func(reply *xmldom.Element) error { return printFaults(reply, format.value) })
		}
		if f.DSCP, err = dscp.Parse(*code); err != nil {
			return bad(err)
		}
		if f.Kind = args[0]; c.Flags().Changed("subscription") {
			f.Subscription = subscription
		}
		return client.ask(c.Context(), f.String(), func(reply *xmldom.Element) error {
			if id := reply.Child("id"); id != nil {
				fmt.Println(printable.Lines(id.Value()))
			}
			return nil
		})
	}
	return c
}

// ask sends one operation, and hands its reply over.
func (f *clientFlags) ask(ctx context.Context, operation string, use func(reply *xmldom.Element) error) error {
	return f.session(ctx, func(session *netconf.Client) error {
		reply, err := session.Call(ctx, operation)
		if err != nil {
			return err
		}
		root, err := xmldom.Parse(reply, math.MaxInt16)
		if err != nil {
			return err
		}
		return use(root)
	})
}

func printFaults(reply *xmldom.Element, format string) error {
	all := []map[string]string{}
	for fault := range reply.All("fault") {
		leaves, words := map[string]string{}, []string{}
		for _, leaf := range fault.Children {
			leaves[leaf.Name], words = leaf.Value(), append(words, leaf.Name+"="+leaf.Value())
		}
		if all = append(all, leaves); format == "text" {
			fmt.Println(printable.Lines(strings.Join(words, " ")))
		}
	}
	if format == "json" {
		return printJSON(all)
	}
	return nil
}
