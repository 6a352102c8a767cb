package main

import (
	"bytes"
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/runner"
)

// oneThenCommand accepts "ARG -- CMD...".
func oneThenCommand(c *cobra.Command, args []string) error {
	if c.ArgsLenAtDash() != 1 || len(args) < 2 {
		return errors.New("write: pushlab " + c.Use)
	}
	return nil
}

func runCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "run TOPOLOGY -- CMD...", Short: "Bring a lab up, run a command on its management network, and take it down", Args: oneThenCommand,
		Long: "Bring a lab up, run a command on its management network, and take the lab down. TOPOLOGY is a containerlab\n" +
			"file or a shipped lab. Nodes resolve by name, and $PUSHLAB_INVENTORY names a JSON file that lists them.\n" +
			"The exit status is the command's, or 1 if that is 0 and the verdict is FAIL.",
		Example: "  pushlab run demo -- pushlab subscribe -d r1 --count 3\n  pushlab run lab.clab.yml --junit egress.xml --artifacts out -- pytest",
	}
	var opts runner.Options
	c.Flags().BoolVar(&opts.Verify, "verify", false, "judge the egress of every subscription while the command runs")
	junit := c.Flags().String("junit", "", "write that verdict to this `FILE` too; implies --verify")
	c.Flags().StringVar(&opts.Artifacts, "artifacts", "", "keep logs, journals and captures in this `DIR`")
	vars := addVars(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0], *vars)
		if err != nil {
			return err
		}
		if inside, status, err := netns.Isolate(c.Context()); !inside || err != nil {
			return &exit{max(status, statusOf(err)), err}
		}
		opts.Verify = opts.Verify || *junit != ""
		status, report, err := runner.Run(c.Context(), plan, args[1:], opts)
		if _, input := errors.AsType[*device.InputError](err); input {
			return bad(err)
		} else if err != nil || !opts.Verify {
			return &exit{cmp.Or(status, statusOf(err)), err}
		}
		if err = report.WriteTable(os.Stderr); *junit != "" {
			var text bytes.Buffer
			err = errors.Join(err, report.WriteJUnit(&text), os.WriteFile(*junit, text.Bytes(), 0o644))
		}
		if !report.Pass() {
			status = cmp.Or(status, failed)
		}
		return &exit{cmp.Or(status, statusOf(err)), err}
	}
	return c
}
