package netns

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A Namespace is an open network namespace, with a netlink socket inside it.
type Namespace struct {
	*netlink.Handle
	fd netns.NsHandle
	// own marks the namespace that the process is in, which needs no privilege to enter.
	own bool
}

// Own returns the namespace that the process is in.
func Own() (*Namespace, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	fd, err := netns.Get()
	return wrap(fd, true, err)
}

// Open opens a namespace by a path such as /proc/PID/ns/net. The empty path is the process's own.
func Open(path string) (*Namespace, error) {
	if path == "" {
		return Own()
	}
	fd, err := netns.GetFromPath(path)
	n, err := wrap(fd, false, err)
	if err != nil {
		return nil, fmt.Errorf("network namespace %s: %w", path, err)
	}
	return n, nil
}

// New makes a namespace whose loopback is up.
func New() (*Namespace, error) {
	var fd netns.NsHandle
	leave, err := switchThread(func() (err error) {
		fd, err = netns.New()
		return err
	})
	if err == nil {
		leave()
	}
	n, err := wrap(fd, false, err)
	if err == nil {
		if err = n.LoopbackUp(); err != nil {
			n.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make a network namespace: %w", err)
	}
	return n, nil
}

func wrap(fd netns.NsHandle, own bool, err error) (*Namespace, error) {
	if err != nil {
		return nil, err
	}
	n := &Namespace{fd: fd, own: own}
	err = n.Do(func() (err error) {
		n.Handle, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		return nil, errors.Join(err, fd.Close())
	}
	return n, nil
}

// LoopbackUp brings lo up.
func (n *Namespace) LoopbackUp() error {
	return n.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}})
}

// switchThread locks the goroutine to its thread, and lets change move that thread to another namespace.
func switchThread(change func() error) (leave func(), err error) {
	runtime.LockOSThread()
	home, err := netns.GetFromPath("/proc/thread-self/ns/net")
	if err == nil {
		if err = change(); err != nil {
			_ = home.Close()
		}
	}
	if err != nil {
		runtime.UnlockOSThread()
		return nil, err
	}
	return func() {
		if err := netns.Set(home); err != nil {
			// Going on would open sockets in the wrong namespace.
			panic("cannot return to the process's network namespace: " + err.Error())
		}
		_ = home.Close()
		runtime.UnlockOSThread()
	}, nil
}

// Enter puts the calling goroutine in the namespace until it calls leave.
// Sockets made meanwhile stay there, whichever goroutine uses them later.
func (n *Namespace) Enter() (leave func(), err error) {
	if n.own {
		return func() {}, nil
	}
	return switchThread(func() error { return netns.Set(n.fd) })
}

// Do runs f in the namespace. Goroutines that f starts are not in it.
func (n *Namespace) Do(f func() error) error {
	leave, err := n.Enter()
	if err != nil {
		return err
	}
	defer leave()
	return f()
}

// FD returns the namespace's descriptor.
func (n *Namespace) FD() int { return int(n.fd) }

// Path returns a name by which this process can open the namespace.
func (n *Namespace) Path() string { return fmt.Sprintf("/proc/self/fd/%d", n.fd) }

// Close lets go of the namespace.
func (n *Namespace) Close() {
	n.Handle.Close()
	_ = n.fd.Close() // nothing was written
}

// Dump repeats a netlink listing that a concurrent change interrupted.
func Dump[T any](list func() ([]T, error)) ([]T, error) {
	for range 20 {
		if all, err := list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			return all, err
		}
	}
	return list()
}

// IPNet converts a prefix for netlink.
func IPNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// AddAddress adds an address. Unless duplicates are to be detected, an IPv6 one is usable at once.
func (n *Namespace) AddAddress(link netlink.Link, p netip.Prefix, detectDuplicates bool) error {
	a := &netlink.Addr{IPNet: IPNet(p)}
	if p.Addr().Is6() && !detectDuplicates {
		a.Flags = unix.IFA_F_NODAD
	}
	if err := n.AddrAdd(link, a); err != nil {
		return fmt.Errorf("address %s: %w", p, err)
	}
	return nil
}
