package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/receiver"
	"github.com/pushlab/pushlab/internal/request"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

func rpcCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "rpc [FILE|XML|-]...", Short: "Send requests to a device, and print the replies",
		Long: "Send requests to a device on one session, and print the replies. A request is an operation, with or\n" +
			"without its <rpc>. With no argument it is read from standard input. The first error ends the run.",
		Example: "  pushlab rpc '<get-config><source><running/></source></get-config>'\n  pushlab rpc edit.xml '<commit/>'",
	}
	client := addClient(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		if len(args) == 0 {
			args = []string{"-"}
		}
		var operations []string
		for _, argument := range args {
			name, data, err := readInput(argument)
			if err != nil {
				return err
			}
			more, err := request.Operations(data)
			if err != nil {
				return badf("%s: %w", name, err)
			}
			operations = append(operations, more...)
		}
		return client.session(c.Context(), func(session *netconf.Client) error { return send(c.Context(), session, operations) })
	}
	return c
}

func send(ctx context.Context, session *netconf.Client, operations []string) error {
	for _, operation := range operations {
		reply, err := session.Call(ctx, operation)
		if root, unreadable := xmldom.Parse(reply, math.MaxInt16); unreadable == nil {
			reply = root.AppendIndented(nil, "", 0)
		}
		if _, failure := fmt.Fprint(os.Stdout, printable.Lines(string(reply))); err != nil || failure != nil {
			return errors.Join(err, failure)
		}
	}
	return nil
}

// readData reads XML or RFC 7951 JSON. JSON needs the modules, for their namespaces.
func readData(argument string, yang []string) ([]*xmldom.Element, error) {
	name, data, err := readInput(argument)
	if err != nil {
		return nil, err
	}
	model, err := modules.Load(modules.Request{YANG: yang})
	if err != nil {
		return nil, bad(err)
	}
	elements, err := datastore.Elements(model.Schema, data)
	if err == nil && len(elements) == 0 {
		err = errors.New("there is no data")
	}
	for _, e := range elements {
		if e.Origin != xmldom.XML && model.Schema.ModuleFor(e.Namespace) == nil {
			err = fmt.Errorf("%s needs the name of its module before it, and --yang if that is not built in", e.Name)
		}
	}
	if err != nil {
		return nil, badf("%s: %w", name, err)
	}
	return elements, nil
}

func emitCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "emit [FILE|XML|JSON|-]", Short: "Make a device raise an event", Args: cobra.MaximumNArgs(1),
		Example: "  pushlab emit --message 'fan 2 has stopped'\n" +
			`  pushlab emit --count 1000 --rate 100 '{"pushlab-events:link-state-change": {"name": "eth1", "oper-status": "down"}}'`,
	}
	var emit request.Emit
	message := c.Flags().String("message", "", "raise a syslog-message with this `TEXT`")
	c.Flags().StringArrayVar(&emit.Streams, "stream", nil, "put it on this `STREAM` besides NETCONF; repeatable")
	c.Flags().Uint64Var(&emit.Count, "count", 1, "raise it `N` times")
	c.Flags().Float64Var(&emit.Rate, "rate", 0, "raise `N` a second, and not all at once")
	c.Flags().BoolVar(&emit.Wait, "wait-for-receivers", false, "slow down instead of suspending anyone")
	yang := c.Flags().StringArray("yang", nil, "the modules of an event in JSON: a `DIR|FILE|MODULE`; repeatable")
	client := addClient(c)
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		switch {
		case c.Flags().Changed("message") == (len(args) > 0):
			return badf("give either an event or --message; see: pushlab emit --help")
		case len(args) == 0:
			emit.Event = request.Message(*message)
		default:
			if emit.Event, err = readData(args[0], *yang); err != nil {
				return err
			}
		}
		return client.call(c.Context(), emit.String())
	}
	return c
}

func setCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "set FILE|XML|JSON|-", Short: "Change a device's operational state", Args: cobra.ExactArgs(1),
		Example: `  pushlab set '{"ietf-interfaces:interfaces": {"interface": [{"name": "eth1", "oper-status": "down"}]}}'`,
	}
	return sendsData(c, request.SetState)
}

func editCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "edit FILE|XML|JSON|-", Short: "Merge configuration into a device's running datastore", Args: cobra.ExactArgs(1),
		Example: `  pushlab edit '{"ietf-system:system": {"location": "rack 4"}}'`,
	}
	return sendsData(c, request.Edit)
}

func sendsData(c *cobra.Command, operation func([]*xmldom.Element) string) *cobra.Command {
	yang := c.Flags().StringArray("yang", nil, "the modules of data in JSON: a `DIR|FILE|MODULE`; repeatable")
	client := addClient(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		data, err := readData(args[0], *yang)
		if err != nil {
			return err
		}
		return client.call(c.Context(), operation(data))
	}
	return c
}

func getCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "get [XPATH]", Short: "Print a device's state or configuration", Args: cobra.MaximumNArgs(1),
		Example: "  pushlab get /subscriptions\n  pushlab get --datastore running --format xml",
	}
	store := addChoice(c, "datastore", "the datastore to read", "operational", "running", "candidate", "startup", "intended")
	format := addChoice(c, "format", "the data, as", "json", "xml")
	yang := c.Flags().StringArray("yang", nil, "modules that say how XML becomes JSON: a `DIR|FILE|MODULE`; repeatable")
	client := addClient(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		model, err := modules.Load(modules.Request{YANG: *yang})
		if err != nil {
			return bad(err)
		}
		return client.session(c.Context(), func(session *netconf.Client) error {
			reply, err := session.Call(c.Context(), request.Get(store.value, strings.Join(args, "")))
			if err != nil {
				return err
			}
			text, err := receiver.Data(reply, receiver.Format(format.value), model.Schema)
			if err == nil {
				_, err = fmt.Print(printable.Lines(string(text)))
			}
			return err
		})
	}
	return c
}

// call sends one operation whose reply is <ok/>.
func (f *clientFlags) call(ctx context.Context, operation string) error {
	return f.session(ctx, func(session *netconf.Client) error {
		_, err := session.Call(ctx, operation)
		return err
	})
}
