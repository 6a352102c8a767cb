package interfaces

import (
	"errors"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/guard"
	"github.com/pushlab/pushlab/vrf"
)

// A monitor hears the kernel announce changes in one namespace. It takes them
// only as a reason to look again, so it does not matter if some are lost.
type monitor struct {
	socket *os.File
	up     map[string]bool // by the announcements so far
}

func (m *monitor) stop() {
	if m != nil {
		_ = m.socket.Close() // it may be closed already
	}
}

// watch starts a monitor, and then reads the links, so that no change falls between.
func (k *kernel) watch(in *vrf.Instance) error {
	return in.Namespace.Do(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
		if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		m := &monitor{os.NewFile(uintptr(fd), "netlink"), map[string]bool{}}
		if err := k.readLinks(); err != nil {
			return errors.Join(err, m.socket.Close())
		}
		for name, l := range k.links {
			m.up[name] = l.in.Namespace == in.Namespace && carries(l.Attrs().RawFlags)
		}
		k.monitors[in.Name] = m
		k.watchers.Go(func() {
			for buffer := make([]byte, 8192); ; {
				fell, err := m.drain(buffer)
				if err != nil {
					return
				}
				guard.Do(k.Logger, "following the kernel", func() { k.follow(fell) })
			}
		})
		return nil
	})
}

// drain waits for announcements and takes all there are. It returns the links
// that went from up to down among them, which may be up again by now.
func (m *monitor) drain(buffer []byte) (fell map[string]bool, err error) {
	raw, err := m.socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	fell = map[string]bool{}
	heard := false
	return fell, raw.Read(func(fd uintptr) bool {
		for {
			n, err := unix.Read(int(fd), buffer)
			if err != nil && !errors.Is(err, unix.ENOBUFS) && !errors.Is(err, unix.EINTR) {
				return heard
			}
			heard = true
			messages, _ := syscall.ParseNetlinkMessage(buffer[:max(n, 0)]) // a cut one is a reason to look too
			for _, message := range messages {
				if message.Header.Type != unix.RTM_NEWLINK {
					continue
				}
				if l, err := netlink.LinkDeserialize(nil, message.Data); err == nil {
					name, up := l.Attrs().Name, carries(l.Attrs().RawFlags)
					if m.up[name] && !up {
						fell[name] = true
					}
					m.up[name] = up
				}
			}
		}
	})
}

// follow configures links that have appeared, puts back what a link lost while it was down, and updates the state.
func (k *kernel) follow(fell map[string]bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.closed || k.readLinks() != nil {
		return
	}
	for name, l := range k.links {
		s := k.settings[name]
		if s == nil {
			continue
		}
		if t := k.touched[name]; t != nil && t.index == l.Attrs().Index {
			// What someone does with "ip" stands. Only a link that is back gets its addresses again.
			h := k.history[s.name]
			if back := fell[name] || h != nil && !h.shown.enabled; !back || !l.enabled() || !s.enabled {
				continue
			}
		}
		k.warnOnce(k.configure(s))
	}
	k.warnOnce(errors.Join(k.readLinks(), k.installRoutes(func(routeKey) bool { return false })))
	k.noteFlaps(fell)
	k.warnOnce(k.refresh())
}
