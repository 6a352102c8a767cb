package runner

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/running"
	"github.com/pushlab/pushlab/labs"
)

// UpOptions says how a lab is kept up.
type UpOptions struct {
	// Detach leaves the lab running in the background.
	Detach bool
	// Web serves the page, on WebPort unless that is 0.
	Web     bool
	WebPort uint16
}

// The lab's process has no way to the host's network, so it is handed its sockets there. After the standard files come these.
const (
	lockFD = 3 + iota
	outcomeFD
	firstListenerFD // one for each door
)

// An outcome says how the start went.
type outcome struct {
	Error string
	Input bool
}

// Launch runs this program again in namespaces of its own, where it must call Serve. It calls ready
// once the lab serves, and then returns at once with Detach, or else when the lab has ended.
func Launch(ctx context.Context, plan *labs.Plan, opts UpOptions, ready func(*running.Lab) error) (err error) {
	entry, err := running.Named(plan.Name)
	if err != nil {
		return err
	}
	doors, err := doorsOf(plan, opts)
	if err != nil {
		return err
	}
	lock, err := entry.Claim()
	if err != nil {
		return err
	}
	started := false
	defer func() {
		if !started {
			err = errors.Join(err, entry.Forget())
		}
	}()
	outcomes, told, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _ = outcomes.Close() }()
	listeners, err := open(doors)
	if err != nil {
		return err
	}
	runtime.LockOSThread() // the lab in the foreground dies with this thread
	defer runtime.UnlockOSThread()
	cmd := netns.Command(ctx, os.Args[1:]...)
	cmd.Env = append(cmd.Env, running.DirVariable+"="+entry.Registry())
	cmd.ExtraFiles, cmd.Stderr = append([]*os.File{lock, told}, listeners...), os.Stderr
	if opts.Detach {
		log, err := openLog(entry.Log(""))
		if err != nil {
			return err
		}
		defer func() { _ = log.file.Close() }()
		cmd.Stderr, cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Pdeathsig = log.file, true, 0
		cmd.Cancel, cmd.WaitDelay = nil, 0
	}
	err = cmd.Start()
	for _, file := range cmd.ExtraFiles {
		_ = file.Close() // the lab has its own
	}
	if err != nil {
		return netns.Explain(err)
	}
	interrupted := context.AfterFunc(ctx, func() { _ = cmd.Process.Kill() })
	var result outcome
	unread := json.NewDecoder(outcomes).Decode(&result)
	switch {
	case !interrupted():
		_ = cmd.Wait() // it was killed
		return errors.New("interrupted; the lab is gone")
	case unread != nil:
		started = true // so that its log stays
		return fmt.Errorf("the lab's process ended at its start (%w); see: pushlab logs --lab %s", cmp.Or(cmd.Wait(), unread), plan.Name)
	case result.Error != "":
		_ = cmd.Wait() // it has told why
		if err = errors.New(result.Error); result.Input {
			err = &device.InputError{Err: err}
		}
		return err
	}
	started = true
	entry.Refresh()
	if err = ready(entry); opts.Detach {
		return errors.Join(err, cmd.Process.Release())
	}
	if failure := cmd.Wait(); !cmd.ProcessState.Success() {
		err = errors.Join(err, fmt.Errorf("the lab's process ended: %w", failure))
	}
	return err
}

// open listens on the host's loopback, once for each door. Those that name a port get it first.
func open(doors []door) (files []*os.File, err error) {
	files = make([]*os.File, len(doors))
	listen := func(i int, port uint16) error {
		l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(port)})
		if err == nil {
			files[i], err = l.File()
			err = errors.Join(err, l.Close())
		}
		return err
	}
	for i, d := range doors {
		if d.outer == 0 {
			continue
		}
		if err := listen(i, d.outer); err != nil {
			return nil, fmt.Errorf("%s: %w", d, err)
		}
	}
	next := map[bool]uint16{false: 8301, true: 8080}
	for i, d := range doors {
		for page := d.node == ""; files[i] == nil; next[page]++ {
			if err := listen(i, next[page]); err != nil && next[page] > 20_000 {
				return nil, fmt.Errorf("%s: %w", d, err)
			}
		}
	}
	return files, nil
}
