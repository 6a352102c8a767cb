// Package device puts one emulated device together. It is the way in for Go programs.
//
// Any number of devices can run in one process. A Device's methods are safe for concurrent use.
package device

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/eventgen"
	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/guard"
	"github.com/pushlab/pushlab/internal/login"
	"github.com/pushlab/pushlab/internal/sentlog"
	"github.com/pushlab/pushlab/internal/statedir"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Device is a running NETCONF server with its publisher, interfaces and scenario.
type Device struct {
	config Config
	inputs

	dir      *statedir.Dir
	hostKeys []ssh.Signer
	address  string // set by the first boot
	journal  *sentlog.Log
	faults   fault.Set
	player   *eventgen.Player

	// mu is held for reading while current is used. It is nil during a reboot.
	mu      sync.RWMutex
	current *boot
	reboots chan reboot

	life    context.Context // done once it is closed
	stop    context.CancelFunc
	tasks   sync.WaitGroup
	failure error // of a reboot
	close   func() error
}

// Start starts a device, and returns once it serves.
func Start(c Config) (*Device, error) {
	c = c.WithDefaults()
	c.Logger = c.Logger.With("device", c.Name)
	in, err := c.read()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	d := &Device{config: c, inputs: in, life: ctx, stop: stop, reboots: make(chan reboot, 1)}
	d.close, d.player = sync.OnceValue(d.switchOff), in.scenario.Player(c.Name, c.Seed, stage{d})
	if err := d.switchOn(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	began := time.Now()
	d.player.Rush(ctx, began, 0, c.Logger) // so that the first client finds what the scenario starts with
	d.current.server.Serve(d.current.listener)
	d.tasks.Go(func() { guard.Do(c.Logger, "the scenario", func() { d.player.Run(ctx, began, c.Logger) }) })
	d.tasks.Go(func() { d.failure = d.serveReboots(ctx) })
	return d, nil
}

func (d *Device) switchOn() (err error) {
	c := d.config
	if c.State != "" {
		if d.dir, err = statedir.Open(c.State); err != nil {
			return err
		}
	}
	if d.journal, err = sentlog.Open(c.Journal, c.Name, c.Logger); err != nil {
		return &InputError{err}
	}
	d.hostKeys = login.HostKeys(d.dir)
	return d.boot(d.first)
}

// use runs f on the present boot.
func (d *Device) use(f func(*boot) error) error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.current == nil {
		return eventgen.ErrAway
	}
	return f(d.current)
}

// halt ends the present boot, and returns the configuration that it leaves.
func (d *Device) halt() (*tree.Node, error) {
	d.mu.Lock()
	b := d.current
	d.current = nil
	d.mu.Unlock()
	if b == nil {
		return nil, nil
	}
	err := b.shutDown()
	d.faults.Clear(func(*fault.Fault) bool { return true })
	return b.saved, err
}

// Name returns the device's name.
func (d *Device) Name() string { return d.config.Name }

// Addr returns the "host:port" that NETCONF listens on.
func (d *Device) Addr() string { return d.address }

// Capture starts capturing what a device with Kernel sends, on all its links and in the VRFs it has now.
func (d *Device) Capture(visit func(dscp.Packet)) (capture *dscp.Capture, err error) {
	if !d.config.Kernel {
		return nil, errors.New("only a device with Kernel has links of its own to capture on")
	}
	err = d.use(func(b *boot) error {
		capture, err = dscp.StartCapture(b.network.Namespaces(), visit)
		return err
	})
	return capture, err
}

// Close stops the device, and takes back what it did to the network.
func (d *Device) Close() error { return d.close() }

func (d *Device) switchOff() error {
	d.stop()
	d.tasks.Wait()
	_, err := d.halt()
	return errors.Join(d.failure, err, d.journal.Close(), d.dir.Close())
}
