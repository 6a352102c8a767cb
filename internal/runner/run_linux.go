package runner

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/labs"
)

type run struct {
	Options
	plan *labs.Plan
	lab  *labs.Lab
	// background is done once the command has ended.
	background context.Context
	tasks      sync.WaitGroup
	cleanups   []func() error

	reports []verify.Report // by node
	errs    []error
}

// Run brings a lab up, runs a command on its management network, and returns the
// command's status. The process must have a mount namespace of its own.
func Run(ctx context.Context, plan *labs.Plan, argv []string, opts Options) (status int, report verify.Report, err error) {
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	r := &run{Options: opts, plan: plan, background: background, reports: make([]verify.Report, len(plan.Nodes)), errs: make([]error, len(plan.Nodes))}
	endOrphans, err := adoptOrphans()
	if err == nil {
		err = r.start()
	}
	if status = 1; err == nil {
		status, err = Exec(ctx, r.lab.Namespace(), argv)
	}
	stop()
	r.tasks.Wait()
	endOrphans()
	for _, cleanup := range slices.Backward(r.cleanups) {
		err = errors.Join(err, cleanup())
	}
	for _, part := range r.reports {
		report.Verdicts, report.Dropped = append(report.Verdicts, part.Verdicts...), report.Dropped+part.Dropped
	}
	return status, report, errors.Join(append(r.errs, err)...)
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
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	if r.Artifacts != "" {
		if err := os.MkdirAll(r.Artifacts, 0o755); err != nil {
			return err
		}
		log, err := r.artifact("lab.log")
		if err != nil {
			return err
		}
		logger = slog.New(slog.NewMultiHandler(logger.Handler(), slog.NewTextHandler(log, nil)))
		r.plan.Adjust = func(c *device.Config) {
			if c.Journal == "" {
				c.Journal = filepath.Join(r.Artifacts, c.Name+".jsonl")
				_ = os.Remove(c.Journal) // an earlier run's, if there is one
			}
		}
	}
	err := r.nameNodes()
	if err == nil {
		r.lab, err = labs.Up(r.plan, logger)
	}
	if err != nil {
		return err
	}
	r.cleanups = append(r.cleanups, r.lab.Close)
	// Captures begin before any receiver listens.
	for _, begin := range []func(int, *labs.Node) error{r.watch, r.receive} {
		for i, n := range r.lab.Nodes {
			if err := begin(i, n); err != nil {
				return fmt.Errorf("node %s: %w", n.Name, err)
			}
		}
	}
	return r.publishInventory()
}

// nameNodes lays a hosts file over the machine's, in this mount namespace alone.
func (r *run) nameNodes() error {
	var hosts []byte
	for _, n := range r.plan.Nodes {
		hosts = fmt.Appendf(hosts, "%s %s clab-%s-%s\n", n.Address, n.Name, r.plan.Name, n.Name)
	}
	others, err := os.ReadFile("/etc/hosts")
	if err != nil {
		return err
	}
	file, err := os.CreateTemp("", "pushlab-hosts")
	if err != nil {
		return err
	}
	_, err = file.Write(append(hosts, others...))
	return errors.Join(err, file.Chmod(0o644), file.Close(), unix.Mount(file.Name(), "/etc/hosts", "", unix.MS_BIND, ""), os.Remove(file.Name()))
}

// publishInventory keeps the file in memory, so that nothing is left even after kill -9.
func (r *run) publishInventory() error {
	all := inventory{Lab: r.plan.Name}
	for _, n := range r.lab.Nodes {
		entry := node{Name: n.Name, Role: labs.Role(n.Node), Address: n.Address, Namespace: n.Namespace()}
		if n.Device != nil {
			listens, _ := netip.ParseAddrPort(n.Device.Addr()) // it is a socket's
			entry.Port = listens.Port()
		}
		all.Nodes = append(all.Nodes, entry)
	}
	fd, err := unix.MemfdCreate("inventory", unix.MFD_CLOEXEC)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), "inventory")
	r.cleanups = append(r.cleanups, file.Close)
	return errors.Join(json.NewEncoder(file).Encode(all), os.Setenv(inventoryVariable, fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), fd)))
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
			r.errs[i] = errors.Join(err, unwritten, capture.Flush())
		})
	}
	return err
}

// receive starts a node whose command is "receive", and waits until it listens.
func (r *run) receive(i int, n *labs.Node) error {
	if labs.Role(n.Node) != "receive" {
		return nil
	}
	out, err := r.artifact(n.Name + ".log")
	if err != nil {
		return err
	}
	cmd, remarks := command(r.background, append([]string{"/proc/self/exe"}, n.Command...)), &firstWords{said: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = out, io.MultiWriter(remarks, out)
	ended := make(chan struct{})
	r.tasks.Go(func() {
		defer close(ended)
		status, err := runIn(n.Namespace(), cmd)
		if r.errs[i] = err; err == nil && status != 0 && r.background.Err() == nil {
			r.errs[i] = fmt.Errorf("node %s: pushlab receive ended with status %d: %s", n.Name, status, remarks.text)
		}
	})
	select {
	case <-remarks.said:
	case <-ended:
	}
	return nil
}

// firstWords keeps the beginning of what a process says.
type firstWords struct {
	text []byte
	said chan struct{}
}

func (w *firstWords) Write(p []byte) (int, error) {
	if w.text == nil {
		w.text = slices.Clone(p)
		close(w.said)
	}
	return len(p), nil
}
