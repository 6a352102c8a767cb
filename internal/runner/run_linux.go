package runner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/process"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/topologies"
)

// Options says what a run does beside its command.
type Options struct {
	// Verify judges the egress of every subscription while the command runs.
	Verify bool
	// Artifacts is a folder for logs, journals and captures, or "".
	Artifacts string
}

type run struct {
	*session
	Options
	reports []verify.Report // by node
}

// Run brings a lab up, runs a command on its management network, and returns the
// command's status. The process must have a mount namespace of its own.
func Run(ctx context.Context, plan *labs.Plan, argv []string, opts Options) (status int, report verify.Report, err error) {
	r := &run{newSession(plan), opts, make([]verify.Report, len(plan.Nodes))}
	if status, err = 1, r.start(); err == nil {
		status, err = process.Place{Namespace: r.lab.Namespace()}.Run(process.Command(ctx, argv...), nil)
	}
	err = errors.Join(err, r.end())
	for _, part := range r.reports {
		report.Verdicts, report.Dropped = append(report.Verdicts, part.Verdicts...), report.Dropped+part.Dropped
	}
	return status, report, err
}

// artifact creates a file in the folder, or returns a writer that drops all.
func (r *run) artifact(name string) (io.Writer, error) {
	if r.Artifacts == "" {
		return io.Discard, nil
	}
	file, err := os.Create(filepath.Join(r.Artifacts, name))
	if err == nil {
		r.cleanups = append(r.cleanups, file.Close)
	}
	return file, err
}

func (r *run) start() error {
	if r.Artifacts != "" {
		if err := os.MkdirAll(r.Artifacts, 0o755); err != nil {
			return err
		}
		log, err := r.artifact("lab.log")
		if err != nil {
			return err
		}
		r.logAlsoTo(log)
		r.plan.Adjust = func(n *topologies.Node, c *device.Config) {
			if c.Journal == "" {
				c.Journal = filepath.Join(r.Artifacts, n.Name+".jsonl")
				_ = os.Remove(c.Journal) // an earlier run's, if there is one
			}
		}
	}
	if err := r.up(); err != nil {
		return err
	}
	// Captures begin before any receiver listens.
	for i, n := range r.lab.Nodes {
		if err := r.watch(i, n); err != nil {
			return fmt.Errorf("node %s: %w", n.Name, err)
		}
	}
	if err := r.publish(); err != nil {
		return err
	}
	return r.startClients(func(node string) (io.Writer, error) { return r.artifact(node + ".log") }, r.fail)
}

func (r *run) watch(i int, n *labs.Node) error {
	if n.Device == nil || !r.Verify && r.Artifacts == "" {
		return nil
	}
	out, err := r.artifact(n.Name + ".pcapng")
	if err != nil {
		return err
	}
	capture, err := dscp.NewWriter(out)
	if err != nil {
		return err
	}
	var unwritten error
	follower, err := verify.Follow(n.Device, func(p dscp.Packet) {
		if unwritten == nil {
			unwritten = capture.Write(p)
		}
	})
	if err == nil {
		r.tasks.Go(func() {
			var err error
			r.reports[i], err = follower.Run(r.background)
			r.fail(errors.Join(err, unwritten, capture.Flush()))
		})
	}
	return err
}
