package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/runner"
	"github.com/pushlab/pushlab/internal/running"
	"github.com/pushlab/pushlab/labs"
)

func labCommands() []*cobra.Command {
	return []*cobra.Command{upCommand(), lsCommand(), downCommand(), execCommand(), linkCommand(), captureCommand(), logsCommand(), gradeCommand(), runCommand(), fleetCommand()}
}

// loadPlan reads a topology, and warns of what is not applied unless this is the run in namespaces, which comes second.
func loadPlan(name string, vars []string) (*labs.Plan, error) {
	plan, err := labs.Load(name, vars...)
	if err == nil && !netns.Isolated() {
		warn(plan)
		err = checkClients(plan)
	}
	return plan, bad(err)
}

func upCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "up [TOPOLOGY]", Short: "Bring a lab up, in namespaces of its own", Args: cobra.MaximumNArgs(1),
		Long: "Bring a lab up, in namespaces of its own. It needs neither root nor Docker. TOPOLOGY is a containerlab file,\n" +
			"a folder with one (by default this one), or a shipped lab.",
		Example: "  pushlab up demo --web\n  pushlab up lab.clab.yml -d",
	}
	var opts runner.UpOptions
	c.Flags().BoolVarP(&opts.Detach, "detach", "d", false, "leave the lab running in the background, until pushlab down")
	c.Flags().BoolVar(&opts.Web, "web", false, "serve a page that shows the lab, and /metrics")
	c.Flags().Uint16Var(&opts.WebPort, "web-port", 0, "the page's `PORT` on 127.0.0.1; implies --web (default: the first free one from 8080)")
	vars := addVars(c)
	format := addChoice(c, "format", "the nodes, as", "table", "json")
	c.RunE = func(c *cobra.Command, args []string) error {
		plan, err := loadPlan(strings.Join(args, ""), *vars)
		if err != nil {
			return err
		}
		ctx := c.Context()
		if !signal.Ignored(syscall.SIGHUP) { // a terminal that is closed stops the lab cleanly
			var stop context.CancelFunc
			ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
			defer stop()
		}
		if opts.Web = opts.Web || opts.WebPort != 0; netns.Isolated() {
			return runner.Serve(ctx, plan, opts)
		}
		return runner.Launch(ctx, plan, opts, func(lab *running.Lab) error {
			end := "Ctrl-C"
			if opts.Detach {
				end = fmt.Sprintf("%q", "pushlab down "+lab.Lab)
			}
			defer fmt.Fprintf(os.Stderr, "\nThe lab %s is up. %s ends it.\n", lab.Lab, end)
			return printNodes(lab, format.value)
		})
	}
	return c
}

func printNodes(lab *running.Lab, format string) error {
	if format == "json" {
		return printJSON(lab)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tROLE\tADDRESS\tNETCONF\tLOGIN\tTRY")
	for _, n := range lab.Nodes {
		role, address, login, try := n.Role, "-", "-", "pushlab logs -f "+shellWord(n.Name)
		if n.Address.IsValid() {
			address = n.Address.String()
		}
		switch n.Role {
		case "device":
			login, try = printable.Word(n.User)+" / "+printable.Word(n.Password), "pushlab subscribe -d "+shellWord(n.Name)+loginFlagsOf(n)
		case "host", "bridge":
			try = "pushlab exec " + shellWord(n.Name)
		}
		if n.Role == "device" && n.Forwarded == "" && os.Getenv(inventory.Variable) == "" { // in a fleet
			try = "pushlab exec host -- " + try
		}
		if n.StandsInFor != "" {
			role = "stand-in for " + printable.Word(n.StandsInFor)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", n.Name, role, address, cmp.Or(n.Forwarded, "-"), login, try)
	}
	if lab.Web != "" {
		fmt.Fprintf(table, "\nThe page: %s\n", lab.Web)
	}
	return table.Flush()
}

func loginFlagsOf(n inventory.Node) string {
	if n.User == "admin" && n.Password == "admin" {
		return ""
	}
	return " --user " + shellWord(n.User) + " --password " + shellWord(n.Password)
}

func lsCommand() *cobra.Command {
	c := &cobra.Command{Use: "ls [LAB]", Short: "List the labs that are up, or one's nodes", Args: cobra.MaximumNArgs(1)}
	format := addChoice(c, "format", "the list, as", "table", "json")
	c.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 {
			all, _, err := findLab(args[0], "")
			if err != nil {
				return err
			}
			return printNodes(&running.Lab{Inventory: *all, State: running.Up}, format.value)
		}
		all, err := running.List()
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(all)
		} else if len(all) == 0 {
			fmt.Fprintln(os.Stderr, running.ErrNone)
			return nil
		}
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "LAB\tSTATE\tNODES\tPID\tTOPOLOGY")
		for _, lab := range all {
			fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\n", printable.Word(lab.Lab), lab.State, len(lab.Nodes), lab.PID, printable.Word(lab.Topology))
		}
		return table.Flush()
	}
	return c
}

func downCommand() *cobra.Command {
	c := &cobra.Command{Use: "down [LAB|TOPOLOGY]", Short: "End a lab, or clear a dead one away", Args: cobra.MaximumNArgs(1)}
	everything := c.Flags().Bool("all", false, "end all your labs")
	c.RunE = func(c *cobra.Command, args []string) error {
		all, err := running.List()
		if *everything && len(args) > 0 {
			return badf("name a lab or give --all, and not both")
		} else if !*everything {
			all = []*running.Lab{nil}
			all[0], err = running.Select(cmp.Or(strings.Join(args, ""), os.Getenv(labVariable)), "")
		}
		if err != nil {
			return bad(err)
		}
		for _, lab := range all {
			if failure := lab.Down(c.Context()); failure != nil {
				err = errors.Join(err, failure)
			} else {
				fmt.Fprintf(os.Stderr, "The lab %s is gone.\n", printable.Word(lab.Lab))
			}
		}
		return err
	}
	return c
}
