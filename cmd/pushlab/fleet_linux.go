package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/container"
	"github.com/pushlab/pushlab/internal/deviceflags"
	"github.com/pushlab/pushlab/internal/fleet"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/runner"
	"github.com/pushlab/pushlab/internal/running"
)

const fleetHelp = `Run many devices from one template, each in a network namespace of its own. They are r1, r2 and so on, with
addresses from 198.18.0.11, and find a receiver at 198.18.0.1. In --config and --operational, ${device},
${number} and ${address} stand for each one's own. The other flags are those of pushlab device.

CMD runs as under pushlab run. Without one, the fleet stays up, and "pushlab exec host" enters it.`

func fleetCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "fleet --devices N [-- CMD...]", Short: "Run many devices from one template", Long: fleetHelp,
		Example: "  pushlab fleet --devices 1000 --config counters.json -- pushlab receive --listen :4334 --for 10s",
		Args: func(c *cobra.Command, args []string) error {
			if len(args) > 0 && c.ArgsLenAtDash() != 0 {
				return errors.New("write: pushlab " + c.Use)
			}
			return nil
		},
	}
	plan := &fleet.Plan{Shard: fleet.Shard{Number: 1, Count: 1}, Template: device.Config{
		Name: "r", Listen: ":830", Shared: new(device.Shared), Limits: device.Limits{ReplayRecords: 250, ReplayBytes: 128 << 10},
	}}
	c.Flags().IntVar(&plan.Devices, "devices", 0, "`N` devices, in all shards together")
	c.Flags().Var(&plan.Shard, "shard", "run only the I-th of N slices, from 1")
	c.Flags().BoolVar(&plan.Routed, "routed", false, "route the devices through this network namespace, to receivers beyond it; for a container")
	name := c.Flags().String("lab", "fleet", "the `NAME` that the fleet has for ls, exec and down")
	deviceflags.Add(c.Flags(), &plan.Template)
	c.Flags().Lookup("name").Usage = "what the devices' names begin with, a `PREFIX`"
	c.Flags().Lookup("state").Usage = "`DIR` in which each device keeps a state folder"
	c.Flags().Lookup("kernel").Hidden = true // it is implied
	c.RunE = func(c *cobra.Command, args []string) error {
		if plan.Template.Logger = slog.Default(); !slog.Default().Enabled(c.Context(), slog.LevelDebug) {
			plan.Template.Logger = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
		}
		if fleet.IsWorker() {
			return fleet.Work(c.Context(), plan)
		}
		if !plan.Routed {
			// The folder is chosen by the user's id, which is another in a user namespace.
			if dir, err := running.Dir(); err == nil {
				_ = os.Setenv(running.DirVariable, dir) // a path has no NUL
			}
			if inside, status, err := netns.Isolate(c.Context()); !inside || err != nil {
				return &exit{max(status, statusOf(err)), err}
			}
		}
		if err := plan.Check(); err != nil {
			return bad(err)
		}
		status, err := runner.Fleet(c.Context(), plan, *name, args, watchFleet(plan.Size(), len(args) > 0))
		if _, input := errors.AsType[*device.InputError](err); input {
			return bad(err)
		}
		return &exit{cmp.Or(status, statusOf(err)), err}
	}
	return c
}

func watchFleet(size int, hasCommand bool) runner.FleetWatcher {
	began := time.Now()
	bar := progressbar.NewOptions(2*size, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(2)),
		progressbar.OptionSetDescription(fmt.Sprint("starting ", size, " devices")), progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish())
	return runner.FleetWatcher{
		Progress: func() { _ = bar.Add(1) }, // a bar that cannot be drawn is no loss
		Ready: func(serving int) error {
			out := os.Stdout
			if hasCommand {
				out = os.Stderr // the other is the command's
			}
			fmt.Fprintf(out, "ready: %d of %d devices, in %.1f s\n", serving, size, time.Since(began).Seconds())
			return container.Ready("")
		},
	}
}
