package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/demo"
	"github.com/pushlab/pushlab/internal/netns"
)

const whatNext = `
The lab is gone again. Try next, in two terminals:

  pushlab device
  pushlab subscribe --stream alarms --replay 1h
`

func demoCommand() *cobra.Command {
	c := &cobra.Command{Use: "demo", Short: "Run a small lab, and prove by a capture how its notifications left", Args: cobra.NoArgs}
	format := addChoice(c, "format", "the verdict, as", "table", "json", "junit")
	c.RunE = func(c *cobra.Command, _ []string) error {
		if inside, status, err := netns.Isolate(c.Context()); !inside || err != nil {
			return &exit{max(status, statusOf(err)), err}
		}
		story := os.Stdout
		if format.value != "table" {
			story = os.Stderr
		}
		// The routers' calls fail until the collector listens, which is no news.
		logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
		report, err := demo.Run(c.Context(), story, logger, func(ctx context.Context) {
			select {
			case <-ctx.Done():
			case <-time.After(demo.Duration):
			}
		})
		if c.Context().Err() != nil {
			return errors.New("interrupted; the lab is gone")
		} else if err != nil {
			return err
		}
		fmt.Fprint(story, "\nWhat a packet capture on the routers saw:\n\n")
		defer fmt.Fprint(story, whatNext)
		return printReport(report, format.value)
	}
	return c
}

func statusOf(err error) int {
	if err != nil {
		return failed
	}
	return good
}
