package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/eventgen"
	"github.com/pushlab/pushlab/internal/deviceflags"
	"github.com/pushlab/pushlab/internal/receiver"
)

func scenarioCommand() *cobra.Command {
	c := &cobra.Command{Use: "scenario", Short: "Preview a scenario, or print the JSON Schema of scenario files", Args: cobra.NoArgs}
	c.RunE = func(c *cobra.Command, _ []string) error { return c.Help() }
	c.AddCommand(previewCommand(), &cobra.Command{
		Use: "schema", Short: "Print the JSON Schema of scenario files, for editors", Args: cobra.NoArgs,
		Run: func(*cobra.Command, []string) { fmt.Print(eventgen.JSONSchema) },
	})
	return c
}

func previewCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "preview FILE|NAME", Short: "Print a scenario's events at once, with no device", Args: cobra.ExactArgs(1),
		Example: "  pushlab scenario preview link-flap --for 1h\n  pushlab scenario preview auto --yang ietf-ospf --count 10",
	}
	var config device.Config
	printing := &printFlags{format: addChoice(c, "format", "one line for each notification, as", "text", "json", "xml")}
	span := c.Flags().Duration("for", time.Minute, "how much `TIME` of the scenario to show")
	c.Flags().UintVar(&printing.count, "count", 0, "stop after `N` notifications")
	c.Flags().StringVar(&config.Name, "name", "r1", "the device's `NAME`")
	c.Flags().Uint64Var(&config.Seed, "seed", 0, "the same `N` gives the same events")
	c.Flags().StringArrayVar(&config.ConfigFiles, "config", nil, "the device's configuration, a `FILE`; repeatable")
	c.Flags().StringArrayVar(&config.OperationalFiles, "operational", nil, "the device's first state, a `FILE`; repeatable")
	deviceflags.AddSchema(c.Flags(), &config)
	c.RunE = func(c *cobra.Command, args []string) error {
		config.Scenario, printing.yang = args[0], config.YANG
		return printing.print(c.Context(), func(ctx context.Context, p *receiver.Printer) error {
			return device.Preview(ctx, config, *span, func(notification []byte) error { return p.NETCONF("", notification) })
		})
	}
	return c
}
