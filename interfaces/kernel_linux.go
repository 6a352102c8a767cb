package interfaces

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/vrf"
)

// kernel keeps a network namespace in line with the configuration.
type kernel struct {
	Options
	base     *netns.Namespace
	claim    *netns.Claim
	state    atomic.Pointer[tree.Node]
	watchers sync.WaitGroup

	mu       sync.Mutex
	closed   bool
	booted   bool
	vrfs     *vrf.Set
	config   *tree.Node
	settings map[string]*setting // by Linux name
	byName   map[string]*setting
	routes   map[routeKey]staticRoute

	links     map[string]*link    // as last read, by Linux name
	touched   map[string]*touched // by Linux name
	installed map[routeKey]string // what each route was last given to the kernel as
	history   map[string]*history // by interface name
	monitors  map[string]*monitor // by instance
	listeners map[string]net.Listener
	changed   chan struct{}
	warned    map[string]bool
	lastIndex int
	flips     []flip // link events to raise once the state shows them
}

func newKernel(opts Options) (_ System, err error) {
	if !netns.Capable(unix.CAP_NET_ADMIN) {
		return nil, errors.New("--kernel needs CAP_NET_ADMIN: run it as root in a namespace or container of its own, or try: unshare -Urnm pushlab device --kernel")
	}
	k := &kernel{
		Options: opts, config: tree.New(opts.Schema.Root), settings: map[string]*setting{}, byName: map[string]*setting{},
		touched: map[string]*touched{}, installed: map[routeKey]string{}, history: map[string]*history{},
		monitors: map[string]*monitor{}, listeners: map[string]net.Listener{}, changed: make(chan struct{}), warned: map[string]bool{},
	}
	k.state.Store(k.config)
	if k.base, err = netns.Open(opts.Namespace); err != nil {
		return nil, err
	}
	if err := k.open(); err != nil {
		return nil, errors.Join(err, k.Close())
	}
	return k, nil
}

func (k *kernel) open() (err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.claim, err = k.base.Claim(k.Namespaces); err != nil {
		return err
	}
	// A namespace that was handed in goes with the process, and so may its VRFs.
	if k.vrfs, err = vrf.Open(k.base, k.Backend, k.Namespace == "", k.Logger); err != nil {
		return err
	}
	if err := k.watch(k.vrfs.Get("")); err != nil {
		return err
	}
	// A fleet does this thousands of times, so the links are read again only if something was done to them.
	untouched := true
	for _, l := range k.links {
		if l.ours() { // left by a crash
			untouched, err = false, errors.Join(err, k.base.LinkDel(l))
		} else if l.loopback() && !l.enabled() {
			untouched, err = false, errors.Join(err, k.base.LoopbackUp())
		}
	}
	if untouched {
		return k.show()
	}
	return errors.Join(err, k.refresh())
}

func (k *kernel) Apply(before, after *tree.Node) (undo func(), err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	defer func() { k.booted = true }()
	if before.Get(interfacesTop) == after.Get(interfacesTop) && before.Get(instancesTop) == after.Get(instancesTop) && before.Get(routingTop) == after.Get(routingTop) {
		return func() {}, nil
	}
	restoreForeign := k.noteForeign()
	back := func() {
		if err := errors.Join(k.apply(after, before, false), restoreForeign()); err != nil {
			k.Logger.Error("a change could not be undone in the kernel", "error", err)
		}
	}
	if err := k.apply(before, after, true); err != nil {
		back()
		return nil, err
	}
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		back()
	}, nil
}

// apply brings the kernel from one configuration to another. Unless it is
// strict it does what it can, from wherever a failed attempt has left off.
func (k *kernel) apply(before, after *tree.Node, strict bool) (err error) {
	if k.closed {
		return errors.New("the device has stopped")
	}
	defer func() { err = errors.Join(err, k.refresh()) }()
	known := k.routes
	k.config, k.routes = after, readRoutes(after)
	var gone, wanted []*setting
	steps := []func() error{
		func() (err error) {
			gone, wanted, err = k.noteSettings(before, after)
			return err
		},
		k.readLinks,
		k.createVRFs,
		func() error { return each(gone, strict, k.release) },
		func() error { return each(wanted, strict, k.configure) },
		k.deleteVRFs,
		k.readLinks,
		func() error {
			return k.installRoutes(func(key routeKey) bool { return strict && !tree.Equal(known[key].entry, k.routes[key].entry) })
		},
	}
	return each(steps, strict, func(step func() error) error { return step() })
}

func each[T any](items []T, stopAtError bool, do func(T) error) (err error) {
	for _, item := range items {
		if err = errors.Join(err, do(item)); err != nil && stopAtError {
			break
		}
	}
	return err
}

// noteSettings records the changed interfaces. It returns the settings whose links are no longer configured, and the new ones.
func (k *kernel) noteSettings(before, after *tree.Node) (gone, wanted []*setting, err error) {
	changes := tree.ChangedEntries(before.Get(interfaceList), after.Get(interfaceList))
	for old := range changes {
		if s := k.byName[old.Node.Get("name").Text()]; old.Node != nil && s != nil {
			gone = append(gone, s)
			delete(k.byName, s.name)
			delete(k.settings, s.linux)
		}
	}
	for _, e := range changes {
		if e.Node == nil {
			continue
		}
		s, failure := readSetting(e.Node)
		if failure == nil && k.settings[s.linux] != nil {
			failure = rpcerror.New(rpcerror.OperationFailed, "%s and %s would both be the Linux link %s; give one a linux-name",
				s.name, k.settings[s.linux].name, s.linux).At(pathOf(e.Node))
		}
		if err = errors.Join(err, failure); failure == nil {
			k.settings[s.linux], k.byName[s.name], wanted = s, s, append(wanted, s)
		}
	}
	return slices.DeleteFunc(gone, func(s *setting) bool { return k.settings[s.linux] != nil }), wanted, err
}

func (k *kernel) createVRFs() error {
	for entry := range k.config.All(instanceList) {
		name := entry.Get("name").Text()
		if k.vrfs.Get(name) != nil && name != "" {
			continue
		}
		err := errors.New("a network instance needs a name")
		var in *vrf.Instance
		if name != "" {
			in, err = k.vrfs.Create(name)
		}
		if err == nil && in.Namespace != k.base {
			err = k.watch(in)
		}
		if address := k.ListenIn[name]; err == nil && address != "" {
			var l net.Listener
			if l, err = in.Listen(address, true); err == nil {
				k.listeners[name] = l
				k.Serve(l)
			}
		}
		if err != nil {
			return rpcerror.New(rpcerror.OperationFailed, "%v", err).At(pathOf(entry))
		}
	}
	return nil
}

func (k *kernel) deleteVRFs() (err error) {
	for _, in := range k.vrfs.All()[1:] {
		if k.config.Get(instanceList).Find(in.Name) != nil {
			continue
		}
		if l := k.listeners[in.Name]; l != nil {
			_ = l.Close() // the server may have done so
		}
		k.monitors[in.Name].stop()
		delete(k.listeners, in.Name)
		delete(k.monitors, in.Name)
		err = errors.Join(err, k.vrfs.Delete(in))
	}
	return err
}

// named returns the link of an interface, or nil.
func (k *kernel) named(name string) *link {
	for _, l := range k.links {
		if k.interfaceName(l) == name {
			return l
		}
	}
	return nil
}

func (k *kernel) SetLink(name string, up bool) (bool, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	l, configured := k.named(name), k.byName[name]
	switch {
	case l == nil || k.closed || up && configured != nil && !configured.enabled:
		return l != nil || configured != nil, nil
	case up:
		return true, l.in.Namespace.LinkSetUp(l)
	}
	k.touch(l) // so that a stop brings it back
	return true, l.in.Namespace.LinkSetDown(l)
}

func (k *kernel) Counts(name string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.named(name) != nil
}

func (k *kernel) Sources() []datastore.Source {
	return []datastore.Source{
		{Tops: []string{interfacesTop, oldStateTop, instancesTop, routingTop}, Read: k.state.Load},
		{Tops: []string{interfacesTop, oldStateTop}, Read: k.counters, Volatile: true},
	}
}

func (k *kernel) Listen(address string) (l net.Listener, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.vrfs.Get("").Listen(address, len(k.ListenIn) > 0)
}

func (k *kernel) Namespaces() map[string]string {
	k.mu.Lock()
	defer k.mu.Unlock()
	paths := map[string]string{}
	if k.closed || k.vrfs == nil {
		return paths
	}
	for _, in := range k.vrfs.All() {
		if in.Name == "" || in.Namespace != k.base {
			paths[in.Name] = in.Namespace.Path()
		}
	}
	return paths
}

// Close takes back what the device has made, and hands the links in its VRFs back.
func (k *kernel) Close() (err error) {
	k.mu.Lock()
	if k.LinkChanged = func(string, bool) {}; k.vrfs != nil && !k.closed {
		for _, t := range k.touched {
			clear(t.adopted)
		}
		if len(k.settings)+len(k.routes)+len(k.touched) > 0 || len(k.vrfs.All()) > 1 {
			err = k.apply(k.config, tree.New(k.Schema.Root), false)
		}
		err = errors.Join(err, k.vrfs.Close())
	}
	k.closed = true
	for _, m := range k.monitors {
		m.stop()
	}
	k.mu.Unlock()
	k.watchers.Wait()
	err = errors.Join(err, k.claim.Close())
	k.base.Close()
	if err != nil {
		return fmt.Errorf("putting the network back: %w", err)
	}
	return nil
}

// warnOnce logs what would otherwise be logged at each change of the network.
func (k *kernel) warnOnce(err error) {
	if err != nil && !k.warned[err.Error()] {
		k.warned[err.Error()] = true
		k.Logger.Warn("the kernel refuses a part of the configuration", "error", err)
	}
}
