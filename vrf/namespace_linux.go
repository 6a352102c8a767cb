package vrf

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
)

// namespaces makes each instance a network namespace.
type namespaces struct {
	base   *netns.Namespace
	pin    bool
	logger *slog.Logger
}

func pinName(base *netns.Namespace, name string) (string, error) {
	id, err := base.ID()
	return fmt.Sprintf("pushlab-%d-%s", id, url.PathEscape(name)), err
}

// Pinned returns, by instance, the paths of the namespaces that the device in base has pinned.
func Pinned(base *netns.Namespace) (map[string]string, error) {
	prefix, err := pinName(base, "")
	entries, _ := os.ReadDir(netns.PinDir) // no folder, no pins
	paths := map[string]string{}
	for _, entry := range entries {
		if escaped, ours := strings.CutPrefix(entry.Name(), prefix); ours {
			name, _ := url.PathUnescape(escaped)
			paths[name] = filepath.Join(netns.PinDir, entry.Name())
		}
	}
	return paths, err
}

func (n *namespaces) recover() error {
	paths, err := Pinned(n.base)
	for name, path := range paths {
		if ns, failure := netns.Open(path); failure != nil {
			err = errors.Join(err, netns.Unpin(filepath.Base(path)))
		} else {
			err = errors.Join(err, n.remove(&Instance{Name: name, Namespace: ns}))
		}
	}
	return err
}

func (n *namespaces) create(name string) (*Instance, error) {
	ns, err := netns.New()
	if errors.Is(err, unix.EPERM) {
		err = fmt.Errorf("%w; this kernel has no VRF devices, and namespaces need CAP_SYS_ADMIN", err)
	}
	if err != nil {
		return nil, err
	}
	if n.pin {
		pin, err := pinName(n.base, name)
		if err == nil {
			err = ns.Pin(pin)
		}
		if err != nil {
			n.logger.Warn("the VRF's namespace has no name: a crash would destroy its links, and pushlab verify cannot see into it", "vrf", name, "error", err)
		}
	}
	return &Instance{Name: name, Namespace: ns, Table: unix.RT_TABLE_MAIN}, nil
}

func (n *namespaces) remove(in *Instance) error {
	defer in.Namespace.Close()
	links, err := netns.Dump(in.Namespace.LinkList)
	for _, link := range links {
		// EINVAL is for lo, bridges and tunnel stubs, which belong to their namespace.
		if failure := in.Namespace.LinkSetNsFd(link, n.base.FD()); failure == nil && link.Attrs().Flags&net.FlagUp != 0 {
			_ = n.base.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: link.Attrs().Name}}) // as it was, if it can be
		} else if failure != nil && !errors.Is(failure, unix.EINVAL) && !errors.Is(failure, unix.ENODEV) {
			err = errors.Join(err, fmt.Errorf("cannot take %s out of the VRF %q: %w", link.Attrs().Name, in.Name, failure))
		}
	}
	if err != nil || !n.pin {
		return err // the pin keeps what could not be handed back
	}
	pin, err := pinName(n.base, in.Name)
	if err == nil {
		if err = netns.Unpin(pin); errors.Is(err, os.ErrNotExist) {
			return nil
		}
	}
	return err
}

func (*namespaces) move(link netlink.Link, from, to *Instance) error {
	return from.Namespace.LinkSetNsFd(link, to.Namespace.FD())
}

func (*namespaces) close() error { return nil }
