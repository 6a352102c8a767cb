// Package device puts one emulated device together. It is the way in for Go programs.
//
// Any number of devices can run in one process. A Device's methods are safe for concurrent use.
package device

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/eventgen"
	"github.com/pushlab/pushlab/interfaces"
	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/login"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/statedir"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/udpnotif"
	"github.com/pushlab/pushlab/internal/yangpush"
	"github.com/pushlab/pushlab/netconf"
)

// A Device is a running NETCONF server with its publisher, interfaces and scenario.
type Device struct {
	config Config
	model  *modules.Model
	booted time.Time

	dir       *statedir.Dir
	store     *datastore.Store
	state     *datastore.State
	publisher *publisher.Publisher
	push      *yangpush.Service
	dialect   *draft2016.Dialect // nil for the profile ietf
	network   interfaces.System
	server    *netconf.Server
	listener  net.Listener
	player    *eventgen.Player

	policy  atomic.Pointer[nacm.Policy]
	denials nacm.Counters
	serving atomic.Bool

	stop  context.CancelFunc
	tasks sync.WaitGroup
	close func() error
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
	d := &Device{config: c, model: in.model, booted: time.Now(), stop: stop, player: in.scenario.Player(c.Name, c.Seed)}
	d.close = sync.OnceValue(d.shutDown)
	if err := d.assemble(in); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.announceCapabilities()
	d.serving.Store(true)
	d.server.Serve(d.listener)
	d.tasks.Go(func() { d.player.Run(ctx, d.publisher, c.Logger) })
	return d, nil
}

func (d *Device) assemble(in inputs) (err error) {
	c, limits := d.config, d.config.Limits
	if c.State != "" {
		if d.dir, err = statedir.Open(c.State); err != nil {
			return err
		}
	}
	d.store = datastore.New(datastore.Options{Rules: d.model.Rules, DistinctStartup: c.DistinctStartup, Path: d.dir.Path("config"), Logger: c.Logger})
	d.state = datastore.NewState(d.store)
	d.push = yangpush.New(yangpush.Options{
		Engine: d.model.Engine, Vocabulary: d.model.Vocabulary, Store: d.store, State: d.state, PeriodicOnly: periodicOnly, Now: time.Now,
		Limits: yangpush.Limits{MinPeriod: limits.MinPeriod, UpdateBytes: limits.UpdateBytes, UpdateNodes: limits.UpdateNodes, XPath: limits.xpath()},
	})
	d.publisher, err = publisher.New(publisher.Options{
		Engine: d.model.Engine, Vocabulary: d.model.Vocabulary, ContentID: d.model.Library.ContentID, Streams: in.scenario.Streams(),
		Budget: c.Shared.queues(limits.AllQueuesBytes), State: d.dir, Now: time.Now, Logger: c.Logger,
		Limits: publisher.Limits{
			Subscriptions: limits.Subscriptions, QueueBytes: limits.QueueBytes, ReplayRecords: limits.ReplayRecords,
			ReplayBytes: limits.ReplayBytes, SuspensionTimeout: limits.SuspensionTimeout, XPath: limits.xpath(),
		},
	})
	if err != nil {
		return err
	}
	if c.Profile == Draft2016 {
		d.dialect = draft2016.New(d.model, d.publisher, d.push.Limits)
	}
	d.server = netconf.NewServer(netconf.Backend{
		Model: d.model, Store: d.store, State: d.state, Publisher: d.publisher, Dialect: d.dialect,
		Policy: d.policy.Load, Invoke: d.invoke, Hostname: d.hostname,
		Accounts: &login.Accounts{User: c.User, Password: c.Password, Keys: in.keys, Running: d.running},
		HostKeys: login.HostKeys(d.dir), Strict: c.Strict, MaxMessage: limits.MessageBytes, MaxNesting: limits.Nesting,
		MaxSessions: limits.Sessions, LoginTimeout: limits.LoginTimeout, XPath: limits.xpath(), Logger: c.Logger,
	})
	d.network, err = interfaces.New(interfaces.Options{
		Schema: d.model.Schema, Kernel: c.Kernel, Namespace: c.Namespace, Backend: c.VRFBackend, ListenIn: c.ListenVRF,
		Serve: d.server.Serve, LinkChanged: d.linkChanged, StateChanged: d.push.Changed, Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	if d.listener, err = d.network.Listen(c.Listen); errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w; is another device running? --listen 127.0.0.1:0 picks a free port", err)
	} else if err != nil {
		return err
	}
	d.addSources()
	d.setPolicy(d.running())
	d.publisher.Use(d.push, d.server.CallHome(d.network), udpnotif.NewTransport(d.publisher, d.network, d.hostname))
	for i, elements := range in.state {
		if err := d.state.Set(elements); err != nil {
			return &InputError{rpcerror.InFile(c.OperationalFiles[i], err)}
		}
	}
	return d.store.Start(in.first, datastore.Hooks{
		Rewrite: login.HashPasswords, Check: d.check, Apply: d.network.Apply, Changed: d.changed, Confirming: d.confirming,
	})
}

func (d *Device) running() *tree.Node { return d.store.Get(datastore.Running) }

// Name returns the device's name.
func (d *Device) Name() string { return d.config.Name }

// Addr returns the "host:port" that NETCONF listens on.
func (d *Device) Addr() string { return d.listener.Addr().String() }

// Capture starts capturing what a device with Kernel sends, on all its links and in the VRFs it has now.
func (d *Device) Capture(visit func(dscp.Packet)) (*dscp.Capture, error) {
	if !d.config.Kernel {
		return nil, errors.New("only a device with Kernel has links of its own to capture on")
	}
	return dscp.StartCapture(d.network.Namespaces(), visit)
}

// Close stops the device, and takes back what it did to the network.
func (d *Device) Close() error { return d.close() }

// shutDown also clears up after a start that failed halfway.
func (d *Device) shutDown() error {
	d.stop()
	d.tasks.Wait()
	var errs []error
	if d.publisher != nil {
		errs = append(errs, d.publisher.Close())
		d.server.Close()
		d.push.Close()
		errs = append(errs, d.store.Close())
	}
	if d.listener != nil {
		_ = d.listener.Close() // the server has, if it got to serve
	}
	if d.network != nil {
		errs = append(errs, d.network.Close())
	}
	return errors.Join(append(errs, d.dir.Close())...)
}
