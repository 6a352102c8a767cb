package vrf

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
)

// An Instance is a routing table with its links. The default instance has no name.
type Instance struct {
	Name      string
	Namespace *netns.Namespace
	Table     int
	device    netlink.Link // the VRF device, if it is one
}

// A backend makes instances of one kind.
type backend interface {
	create(name string) (*Instance, error)
	// remove hands the instance's links back to the default instance.
	remove(*Instance) error
	move(link netlink.Link, from, to *Instance) error
	close() error
}

// A Set holds the instances of one device. It is not safe for concurrent use.
type Set struct {
	instances map[string]*Instance
	choose    func() (backend, error)
	backend   backend
}

// Open takes charge of a namespace. Pin says that it outlives the process. Then instances that are namespaces
// outlive a crash too, so that their links are not destroyed, and those that a crashed device left are cleared away.
func Open(base *netns.Namespace, kind Backend, pin bool, logger *slog.Logger) (*Set, error) {
	namespaces := &namespaces{base: base, pin: pin, logger: logger}
	devices := &devices{base: base}
	s := &Set{instances: map[string]*Instance{"": {Namespace: base, Table: unix.RT_TABLE_MAIN}}}
	s.choose = func() (backend, error) {
		if kind == Namespace {
			return namespaces, nil
		}
		err := devices.probe()
		switch {
		case err == nil:
			return devices, nil
		case kind == L3mdev:
			return nil, fmt.Errorf("this kernel makes no VRF devices (%w); load its vrf module, or use --vrf-backend namespace", err)
		}
		return namespaces, nil
	}
	var err error
	if pin {
		err = errors.Join(namespaces.recover(), devices.recover())
	}
	if err == nil && kind == L3mdev {
		s.backend, err = s.choose()
	}
	return s, err
}

// Available returns the back end that Auto picks in a namespace.
func Available(base *netns.Namespace) Backend {
	if (&devices{base: base}).probe() == nil {
		return L3mdev
	}
	return Namespace
}

// Get returns an instance, or nil.
func (s *Set) Get(name string) *Instance { return s.instances[name] }

// All returns the instances by name, the default one first.
func (s *Set) All() []*Instance {
	var all []*Instance
	for _, name := range slices.Sorted(maps.Keys(s.instances)) {
		all = append(all, s.instances[name])
	}
	return all
}

// Create makes an instance.
func (s *Set) Create(name string) (in *Instance, err error) {
	if s.backend == nil {
		s.backend, err = s.choose()
	}
	if err == nil {
		in, err = s.backend.create(name)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make the VRF %q: %w", name, err)
	}
	s.instances[name] = in
	return in, nil
}

// Delete removes an instance, and hands its links back to the default one.
func (s *Set) Delete(in *Instance) error {
	delete(s.instances, in.Name)
	return s.backend.remove(in)
}

// Move puts a link in another instance. The link may lose its addresses and go down.
func (s *Set) Move(link netlink.Link, from, to *Instance) error {
	return s.backend.move(link, from, to)
}

// Owner returns the instance of a link that was found in a namespace.
func (s *Set) Owner(ns *netns.Namespace, link netlink.Link) *Instance {
	for _, in := range s.instances {
		if in.Name != "" && in.Namespace == ns && (in.device == nil || in.device.Attrs().Index == link.Attrs().MasterIndex) {
			return in
		}
	}
	return s.instances[""]
}

// Close deletes all instances.
func (s *Set) Close() error {
	if s.backend == nil {
		return nil
	}
	var errs []error
	for _, in := range s.All()[1:] {
		errs = append(errs, s.Delete(in))
	}
	return errors.Join(append(errs, s.backend.close())...)
}

// Add makes a link in the instance.
func (in *Instance) Add(link netlink.Link) error {
	if in.device != nil {
		link.Attrs().MasterIndex = in.device.Attrs().Index
	}
	return in.Namespace.LinkAdd(link)
}
