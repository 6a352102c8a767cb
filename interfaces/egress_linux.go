package interfaces

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/vrf"
)

// A way is how packets to one address leave, as things stand.
type way struct {
	in     *vrf.Instance
	link   string // the only link they may leave by, if any
	index  int
	source netip.Addr
}

func (k *kernel) Check(r egress.Request) error { return checkFamilies(r) }

func (k *kernel) Changed() <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.changed
}

func (k *kernel) Dial(ctx context.Context, r egress.Request) (egress.Socket, error) {
	return dialEach(ctx, r, func(ctx context.Context, remote netip.AddrPort) (egress.Socket, error) {
		w, err := k.findWay(r.Egress, remote.Addr(), netip.Addr{})
		if err != nil {
			return egress.Socket{}, err
		}
		// The bound link gives a link-local address its zone.
		conn, err := w.in.Dial(ctx, dialer(r, w.source), r.Protocol, netip.AddrPortFrom(remote.Addr().WithZone(""), remote.Port()), w.link)
		if err != nil {
			return egress.Socket{}, err
		}
		local, _ := netip.ParseAddrPort(conn.LocalAddr().String()) // a socket has one
		return egress.Socket{Conn: conn, Usable: func() error {
			now, err := k.findWay(r.Egress, remote.Addr(), local.Addr().WithZone(""))
			if err == nil && (now.in != w.in || now.index != w.index) {
				err = errors.New("the interface has been replaced or moved")
			}
			return err
		}}, nil
	})
}

// findWay says how to reach remote, or why there is no way. If a socket is
// using a source address, that must still do.
func (k *kernel) findWay(e egress.Egress, remote, using netip.Addr) (way, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.closed {
		return way{}, errors.New("the device has stopped")
	}
	w := way{in: k.vrfs.Get(e.VRF), source: e.Address}
	if using.IsValid() {
		w.source = using
	}
	if e.Interface == "" && remote.IsLinkLocalUnicast() {
		e.Interface = remote.Zone()
	}
	var from *link
	if e.Interface != "" {
		var err error
		if from, err = k.sourceLink(e.Interface); err != nil {
			return w, err
		}
		if w.in = from.in; !from.loopback() {
			w.link, w.index = from.name(), from.Attrs().Index
		}
		if !w.source.IsValid() {
			if w.source = k.sourceOn(from, remote); !w.source.IsValid() {
				return w, fmt.Errorf("the interface %s has no address from which to reach %s", e.Interface, remote)
			}
		}
	}
	where := "the default network instance"
	if w.in == nil {
		return w, fmt.Errorf("there is no VRF %s", e.VRF)
	} else if w.in.Name != "" {
		where = "the VRF " + w.in.Name
	}
	if k.config.Get(instanceList).Find(w.in.Name).TextOr("enabled") == "false" {
		return w, fmt.Errorf("%s is disabled", where)
	}
	if w.source.IsValid() && !w.source.IsLoopback() && !k.assigned(w.in, from, w.source) {
		return w, fmt.Errorf("no interface in %s has the source address %s", where, w.source)
	}
	return w, k.checkRoute(w, remote.WithZone(""), where)
}

func (k *kernel) sourceLink(name string) (*link, error) {
	linux := name
	s := k.byName[name]
	if s != nil {
		linux = s.linux
	}
	switch l := k.links[linux]; {
	case l == nil || s != nil && s.vrf != l.in.Name:
		return nil, fmt.Errorf("the interface %s is not present: there is no link %s", name, linux)
	case !l.up():
		return nil, fmt.Errorf("the interface %s is down", name)
	default:
		return l, nil
	}
}

// sourceOn picks an address of the link: one on the receiver's subnet, else a configured one, else any.
func (k *kernel) sourceOn(l *link, remote netip.Addr) (best netip.Addr) {
	bestScore := 0
	for _, a := range l.addresses {
		p := prefixOf(a.IPNet)
		if p.Addr().Is4() != remote.Is4() || p.Addr().IsLinkLocalUnicast() != remote.IsLinkLocalUnicast() || a.Flags&unix.IFA_F_TENTATIVE != 0 {
			continue
		}
		score := 1
		if p.Contains(remote.WithZone("")) {
			score += 2
		}
		if s := k.settings[l.name()]; s != nil && slices.Contains(s.addresses, p) {
			score++
		}
		if score > bestScore {
			best, bestScore = p.Addr(), score
		}
	}
	return best
}

// assigned reports whether the instance has an address, on one link if only is set.
func (k *kernel) assigned(in *vrf.Instance, only *link, address netip.Addr) bool {
	for _, l := range k.links {
		for _, a := range l.addresses {
			if l.in == in && (only == nil || l == only) && prefixOf(a.IPNet).Addr() == address {
				return true
			}
		}
	}
	return false
}

func (k *kernel) checkRoute(w way, remote netip.Addr, where string) error {
	indexes, err := w.in.Route(remote, w.index)
	if err != nil && w.link != "" {
		return fmt.Errorf("there is no route to %s through %s", remote, w.link)
	} else if err != nil {
		return fmt.Errorf("there is no route to %s in %s", remote, where)
	}
	for _, index := range indexes {
		l := k.linkAt(w.in, index)
		if l == nil || l.up() || index == w.index || k.assigned(w.in, nil, remote) {
			return nil
		}
		err = fmt.Errorf("the route to %s goes through %s, which is down", remote, k.interfaceName(l))
	}
	return err
}
