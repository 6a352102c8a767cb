package interfaces

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Taking a link down or into a VRF makes the kernel drop what others have put on it.

// foreign returns the link's addresses that the device has not added. t may be nil.
func (l *link) foreign(t *touched) []netip.Prefix {
	var all []netip.Prefix
	for _, a := range l.addresses {
		if p := prefixOf(a.IPNet); (t == nil || !t.added[p]) && !p.Addr().IsLinkLocalUnicast() {
			all = append(all, p)
		}
	}
	return all
}

func (l *link) giveBack(t *touched, addresses []netip.Prefix) (err error) {
	for _, p := range addresses {
		if t != nil {
			delete(t.added, p)
		}
		if !l.has(p) {
			err = errors.Join(err, l.in.Namespace.AddAddress(l, p, false))
		}
	}
	return err
}

// noteForeign returns a function that puts others' addresses and routes in the
// default instance back as they are now, for when a change is undone.
func (k *kernel) noteForeign() (restore func() error) {
	in := k.vrfs.Get("")
	addresses := map[string][]netip.Prefix{}
	for name, l := range k.links {
		if l.in == in && !l.ours() {
			addresses[name] = l.foreign(k.touched[name])
		}
	}
	routes, err := routesOf(in)
	routes = slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Protocol == routeProtocol || r.Protocol == unix.RTPROT_KERNEL })
	return func() error {
		for name, list := range addresses {
			if l := k.links[name]; l != nil && l.in == in {
				err = errors.Join(err, l.giveBack(k.touched[name], list))
			}
		}
		for _, r := range routes {
			r.Flags &= unix.RTNH_F_ONLINK // the others are the kernel's to set
			if failure := in.Namespace.RouteAdd(&r); !errors.Is(failure, unix.EEXIST) {
				err = errors.Join(err, failure)
			}
		}
		return errors.Join(err, k.refresh())
	}
}
