package device

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/pushlab/pushlab/interfaces"
	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/login"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/udpnotif"
	"github.com/pushlab/pushlab/internal/yangpush"
	"github.com/pushlab/pushlab/netconf"
)

// A boot is all of a device that a reboot makes anew.
type boot struct {
	*Device
	booted time.Time

	store     *datastore.Store
	state     *datastore.State
	publisher *publisher.Publisher
	push      *yangpush.Service
	dialect   *draft2016.Dialect // nil for the profile ietf
	network   interfaces.System
	server    *netconf.Server
	listener  net.Listener

	policy  atomic.Pointer[nacm.Policy]
	denials nacm.Counters
	serving atomic.Bool
	saved   *tree.Node // the configuration that shutDown leaves
}

// boot brings the device up. A configuration that is saved in the state folder wins over first.
func (d *Device) boot(first *tree.Node) error {
	b := &boot{Device: d, booted: time.Now()}
	if err := b.assemble(first); err != nil {
		return errors.Join(err, b.shutDown())
	}
	b.announceCapabilities()
	b.serving.Store(true)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current = b; d.address == "" {
		d.address = b.listener.Addr().String()
	}
	return nil
}

func (d *boot) assemble(first *tree.Node) (err error) {
	c, limits := d.config, d.config.Limits
	d.store = datastore.New(datastore.Options{Rules: d.model.Rules, DistinctStartup: c.DistinctStartup, Path: d.dir.Path("config"), Logger: c.Logger})
	d.state = datastore.NewState(d.store)
	d.push = yangpush.New(yangpush.Options{
		Engine: d.model.Engine, Vocabulary: d.model.Vocabulary, Store: d.store, State: d.state, PeriodicOnly: periodicOnly, Now: d.faults.Now,
		Limits: yangpush.Limits{MinPeriod: limits.MinPeriod, UpdateBytes: limits.UpdateBytes, UpdateNodes: limits.UpdateNodes, XPath: limits.xpath()},
	})
	d.publisher, err = publisher.New(publisher.Options{
		Engine: d.model.Engine, Vocabulary: d.model.Vocabulary, ContentID: d.model.Library.ContentID, Streams: d.scenario.Streams(), History: d.scenario.History(),
		Budget: c.Shared.queues(limits.AllQueuesBytes), State: d.dir, Now: d.faults.Now, Observe: c.observer(), Logger: c.Logger,
		Limits: publisher.Limits{
			Subscriptions: limits.Subscriptions, QueueBytes: limits.QueueBytes, ReplayRecords: limits.ReplayRecords,
			ReplayBytes: limits.ReplayBytes, SuspensionTimeout: limits.SuspensionTimeout, XPath: limits.xpath(),
		},
	})
	if err != nil {
		return err
	}
	d.fillHistory()
	if c.Profile == Draft2016 {
		d.dialect = draft2016.New(d.model, d.publisher, d.push.Limits)
	}
	d.server = netconf.NewServer(netconf.Backend{
		Model: d.model, Store: d.store, State: d.state, Publisher: d.publisher, Dialect: d.dialect,
		Policy: d.policy.Load, Invoke: d.invoke, Hostname: d.hostname,
		Accounts: &login.Accounts{User: c.User, Password: c.Password, Keys: d.keys, Running: d.running},
		HostKeys: d.hostKeys, Faults: &d.faults, Journal: d.journal, Strict: c.Strict, MaxMessage: limits.MessageBytes, MaxNesting: limits.Nesting,
		MaxSessions: limits.Sessions, LoginTimeout: limits.LoginTimeout, XPath: limits.xpath(), Logger: c.Logger,
	})
	d.network, err = interfaces.New(interfaces.Options{
		Schema: d.model.Schema, Kernel: c.Kernel, Namespace: c.Namespace, Backend: c.VRFBackend, ListenIn: c.ListenVRF,
		Serve: d.server.Serve, LinkChanged: d.linkChanged, StateChanged: d.push.Changed, Logger: c.Logger,
	})
	if err != nil {
		return err
	}
	if d.listener, err = d.network.Listen(cmp.Or(d.address, c.Listen)); errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w; is another device running? --listen 127.0.0.1:0 picks a free port", err)
	} else if err != nil {
		return err
	}
	d.addSources()
	d.setPolicy(d.running())
	d.publisher.Use(d.push, d.server.CallHome(d.network), udpnotif.NewTransport(d.publisher, d.network, d.hostname, &d.faults, d.journal))
	for i, elements := range d.firstState {
		if err := d.state.Set(elements); err != nil {
			return &InputError{rpcerror.InFile(c.OperationalFiles[i], err)}
		}
	}
	return d.store.Start(first, datastore.Hooks{
		Rewrite: login.HashPasswords, Check: d.check, Apply: d.network.Apply, Changed: d.changed, Confirming: d.confirming,
	})
}

func (d *boot) running() *tree.Node { return d.store.Get(datastore.Running) }

// shutDown also clears up after a start that failed halfway.
func (d *boot) shutDown() error {
	var errs []error
	if d.publisher != nil {
		errs = append(errs, d.publisher.Close())
		d.server.Close()
		d.push.Close()
		d.saved = d.store.Saved()
		errs = append(errs, d.store.Close())
	}
	if d.listener != nil {
		_ = d.listener.Close() // the server has, if it got to serve
	}
	if d.network != nil {
		errs = append(errs, d.network.Close())
	}
	return errors.Join(errs...)
}
