package runner

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/pushlab/pushlab/internal/fleet"
	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/process"
	"github.com/pushlab/pushlab/internal/running"
)

// A FleetWatcher hears how a fleet's start goes.
type FleetWatcher struct {
	// Progress is called twice for each device, and Ready with the number of those that serve.
	Progress func()
	Ready    func(serving int) error
}

// Fleet starts a fleet, and runs a command on its host as Run does. With no command, it is a lab by a name until ctx is done.
func Fleet(ctx context.Context, plan *fleet.Plan, name string, argv []string, watcher FleetWatcher) (status int, err error) {
	s, entry := newSession(nil), (*running.Lab)(nil)
	defer func() { err = errors.Join(err, s.end()) }()
	if len(argv) == 0 {
		if entry, err = running.Named(name); err != nil {
			return 1, err
		}
		lock, err := entry.Claim()
		if err != nil {
			return 1, err
		}
		s.cleanups = append(s.cleanups, lock.Close, entry.Forget)
	}
	endOrphans, err := process.AdoptOrphans()
	if err != nil {
		return 1, err
	}
	f, err := fleet.Start(ctx, plan, name, watcher.Progress)
	if err != nil {
		return 1, err
	}
	var file *inventory.File
	s.cleanups = append(s.cleanups, endOrphans, func() error {
		f.Close()
		return file.Close()
	})
	if file, err = inventory.Publish(); err != nil {
		return 1, err
	}
	host := inventory.Node{Name: "host", Role: "host", Namespace: fmt.Sprintf("/proc/%d/ns/net", os.Getpid())}
	f.Follow(func(all *inventory.Inventory) {
		listed := *all
		if entry != nil {
			listed.Nodes = append(slices.Clip(all.Nodes), host)
		}
		if err := file.Write(&listed); err != nil || entry == nil {
			s.fail(err)
			return
		}
		s.fail(entry.Announce(&listed))
	})
	all, err := inventory.Inside()
	if err == nil && !plan.Routed { // it has no mount namespace of its own
		err = all.OverlayHosts()
	}
	if err == nil && entry != nil {
		err = entry.Serve(s.background, &s.tasks, host.Namespace)
	}
	if err = errors.Join(err, watcher.Ready(f.Serving())); err != nil {
		return 1, err
	} else if entry == nil {
		return process.Place{}.Run(process.Command(ctx, argv...), nil)
	}
	<-ctx.Done()
	return 0, nil
}
