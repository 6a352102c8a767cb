package interfaces

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/vrf"
)

// Our routes are known by their protocol, also after a crash. Their metric
// lets them stand beside another's route to the same destination.
const (
	routeProtocol = netlink.RouteProtocol(112)
	routeMetric   = 20
)

var specialHops = map[string]int{
	"blackhole": unix.RTN_BLACKHOLE, "unreachable": unix.RTN_UNREACHABLE, "prohibit": unix.RTN_PROHIBIT, "receive": unix.RTN_LOCAL,
}

func routesOf(in *vrf.Instance) ([]netlink.Route, error) {
	routes, err := netns.Dump(func() ([]netlink.Route, error) {
		return in.Namespace.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: in.Table}, netlink.RT_FILTER_TABLE)
	})
	return slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Dst == nil }), err
}

// installRoutes makes the kernel's routes of our protocol those that are
// configured and can work now. It fails only for a route that must work.
func (k *kernel) installRoutes(must func(routeKey) bool) error {
	present := map[routeKey]bool{}
	for _, in := range k.vrfs.All() {
		routes, err := routesOf(in)
		if err != nil {
			return err
		}
		for _, r := range routes {
			key := routeKey{in.Name, prefixOf(r.Dst)}
			if r.Protocol != routeProtocol {
				continue
			}
			if wanted, _ := k.kernelRoute(key); wanted != nil {
				present[key] = true
			} else {
				k.warnOnce(in.Namespace.RouteDel(&netlink.Route{Dst: r.Dst, Table: r.Table, Protocol: r.Protocol, Priority: r.Priority, Scope: r.Scope, Type: r.Type}))
			}
		}
	}
	installed := map[routeKey]string{}
	defer func() { k.installed = installed }()
	for key := range k.routes {
		route, err := k.kernelRoute(key)
		if route != nil {
			if installed[key] = fmt.Sprint(route, route.Type); !present[key] || k.installed[key] != installed[key] {
				err = k.vrfs.Get(key.vrf).Namespace.RouteReplace(route)
			}
		}
		if err == nil {
			continue
		}
		delete(installed, key)
		if errors.Is(err, unix.ENETUNREACH) || errors.Is(err, unix.EHOSTUNREACH) {
			err = fmt.Errorf("its next hop is on no subnet of this network instance: %w", err)
		}
		if err = rpcerror.New(rpcerror.OperationFailed, "the kernel refuses the route to %s: %v", key.destination, err); must(key) {
			return err
		}
		k.warnOnce(err)
	}
	return nil
}

// kernelRoute returns nil for a route that is not configured, or waits for a link.
func (k *kernel) kernelRoute(key routeKey) (*netlink.Route, error) {
	wanted, configured := k.routes[key]
	in := k.vrfs.Get(key.vrf)
	if !configured || in == nil {
		return nil, nil
	}
	route := &netlink.Route{Dst: netns.IPNet(key.destination), Table: in.Table, Protocol: routeProtocol, Priority: routeMetric, Type: specialHops[wanted.special]}
	if wanted.special != "" {
		if route.Type == unix.RTN_LOCAL {
			route.LinkIndex, route.Scope = 1, netlink.SCOPE_HOST
		}
		return route, nil
	}
	for _, hop := range wanted.hops {
		info := &netlink.NexthopInfo{Gw: hop.via.AsSlice()}
		if s := k.byName[hop.out]; s != nil && s.vrf != key.vrf {
			return nil, fmt.Errorf("%s is in another network instance", hop.out)
		} else if s != nil {
			l := k.links[s.linux]
			if l == nil || !l.enabled() {
				continue
			}
			info.LinkIndex = l.Attrs().Index
		} else if k.waitsForLink(key.vrf, hop.via) {
			continue
		}
		route.MultiPath = append(route.MultiPath, info)
	}
	switch len(route.MultiPath) {
	case 0:
		return nil, nil
	case 1:
		route.Gw, route.LinkIndex, route.MultiPath = route.MultiPath[0].Gw, route.MultiPath[0].LinkIndex, nil
		if route.Gw == nil {
			route.Scope = netlink.SCOPE_LINK
		}
	}
	return route, nil
}

// waitsForLink reports whether a next hop is only on subnets of interfaces that are missing or disabled.
func (k *kernel) waitsForLink(instance string, via netip.Addr) bool {
	waits := false
	for _, s := range k.settings {
		if s.vrf == instance && slices.ContainsFunc(s.addresses, func(p netip.Prefix) bool { return p.Contains(via) }) {
			if l := k.links[s.linux]; l != nil && l.enabled() {
				return false
			}
			waits = true
		}
	}
	return waits
}
