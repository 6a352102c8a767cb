package device

import (
	"context"
	"fmt"
	"time"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
)

// inject carries out the RPC fault. The id is 0 for a fault that is over at once.
func (d *boot) inject(by fault.Caller, input *tree.Node) (id uint64, err error) {
	f, err := fault.Read(d.model.Vocabulary, input)
	if err != nil {
		return 0, err
	}
	var undo func()
	switch f.Kind {
	case fault.Terminate:
		return 0, d.publisher.Terminate(f.Subscription, f.Reason)
	case fault.Resume:
		d.faults.Clear(func(other *fault.Fault) bool { return other.Kind == fault.Suspend && other.Within(f) })
		return 0, d.publisher.Resume(f.Subscription)
	case fault.DropConnection:
		return 0, d.server.Disturb(f, by.Session)
	case fault.Reboot:
		select {
		case d.reboots <- reboot{by.Replied, f.Time}:
		default: // one is under way
		}
		return 0, nil
	case fault.Suspend:
		err, undo = d.publisher.Suspend(f.Subscription, f.Reason), func() { _ = d.publisher.Resume(f.Subscription) } // it may have ended
	}
	if err == nil {
		id, err = d.faults.Add(f, undo)
	}
	if err == nil && f.Kind == fault.FreezeConnection {
		if err = d.server.Disturb(f, by.Session); err != nil {
			d.faults.Clear(func(other *fault.Fault) bool { return other == f })
			return 0, err
		}
	}
	return id, err
}

// clearFaults ends one fault, or all if id is nil.
func (d *Device) clearFaults(id *tree.Node) error {
	if !d.faults.Clear(func(f *fault.Fault) bool { return id == nil || f.ID() == id.Uint() }) && id != nil {
		return rpcerror.New(rpcerror.InvalidValue, "there is no fault %d", id.Uint())
	}
	return nil
}

type reboot struct {
	after <-chan struct{} // may be nil
	away  time.Duration
}

// serveReboots keeps the saved configuration, the host keys, the address and the scenario's place.
func (d *Device) serveReboots(ctx context.Context) error {
	for {
		var r reboot
		select {
		case <-ctx.Done():
			return nil
		case r = <-d.reboots:
		}
		if r.after != nil {
			select {
			case <-ctx.Done():
			case <-r.after:
			}
		}
		saved, err := d.halt()
		select {
		case <-ctx.Done():
			return err
		case <-time.After(r.away):
		}
		if d.player.Rebooted(); err == nil {
			err = d.boot(saved)
		}
		if err != nil {
			d.config.Logger.Error("the device did not come back from its reboot", "cause", err)
			return fmt.Errorf("reboot: %w", err)
		}
		d.current.server.Serve(d.current.listener) // only this goroutine changes current
	}
}
