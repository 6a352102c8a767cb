package vrf

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
)

// devices makes each instance a VRF device.
type devices struct {
	base       *netns.Namespace
	movedRules bool
}

const (
	aliasPrefix = "pushlab vrf "
	firstTable  = 7000
	// lastResort is the metric that the kernel's VRF documentation gives the unreachable route.
	lastResort = 4278198272
	// localPriority is behind the l3mdev rule, and before the main table's.
	localPriority = 32765
)

var families = []int{unix.AF_INET, unix.AF_INET6}

func (d *devices) probe() error {
	link := &netlink.Vrf{LinkAttrs: netlink.NewLinkAttrs(), Table: firstTable - 1}
	link.Name = "pushlab-probe"
	if err := d.base.LinkAdd(link); err != nil {
		return err
	}
	return d.base.LinkDel(link)
}

func (d *devices) list() ([]*netlink.Vrf, error) {
	links, err := netns.Dump(d.base.LinkList)
	var all []*netlink.Vrf
	for _, link := range links {
		if device, ok := link.(*netlink.Vrf); ok {
			all = append(all, device)
		}
	}
	return all, err
}

func (d *devices) recover() error {
	all, err := d.list()
	for _, device := range all {
		if strings.HasPrefix(device.Alias, aliasPrefix) {
			err = errors.Join(err, d.remove(&Instance{Table: int(device.Table), device: device}))
		}
	}
	return err
}

func (d *devices) create(name string) (*Instance, error) {
	existing, err := d.list()
	if err != nil {
		return nil, err
	}
	link := &netlink.Vrf{LinkAttrs: netlink.NewLinkAttrs(), Table: firstTable}
	for slices.ContainsFunc(existing, func(other *netlink.Vrf) bool { return other.Table == link.Table }) {
		link.Table++
	}
	// The VRF's own name if Linux takes it, for "ip vrf exec".
	if link.Name = name; strings.Contains(name, "%") || d.base.LinkAdd(link) != nil {
		link.Name = fmt.Sprintf("vrf%d", link.Table)
		if err := d.base.LinkAdd(link); err != nil {
			return nil, err
		}
	}
	in := &Instance{Name: name, Namespace: d.base, Table: int(link.Table), device: link}
	err = errors.Join(d.base.LinkSetAlias(link, aliasPrefix+name), d.base.LinkSetUp(link), d.moveLocalRule(0, localPriority))
	for _, family := range families {
		// Without it, a look-up that fails here would go on to the main table.
		err = errors.Join(err, unlessAbsent(d.base.RouteReplace(unreachable(family, in.Table))))
	}
	if err != nil {
		return nil, errors.Join(err, d.remove(in))
	}
	return in, nil
}

// unlessAbsent ignores the error of a kernel without IPv6.
func unlessAbsent(err error) error {
	if errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	}
	return err
}

func unreachable(family, table int) *netlink.Route {
	size := net.IPv4len
	if family == unix.AF_INET6 {
		size = net.IPv6len
	}
	metric := uint32(lastResort)
	return &netlink.Route{Dst: &net.IPNet{IP: make(net.IP, size), Mask: make(net.IPMask, size)}, Table: table, Type: unix.RTN_UNREACHABLE, Priority: int(metric)}
}

// moveLocalRule changes when the default instance's own addresses are looked
// up. At priority 0 they would catch packets of every VRF.
func (d *devices) moveLocalRule(from, to int) error {
	if d.movedRules == (to != 0) {
		return nil
	}
	d.movedRules = to != 0
	for _, family := range families {
		rule := netlink.NewRule()
		rule.Family, rule.Table, rule.Priority = family, unix.RT_TABLE_LOCAL, to
		if err := unlessAbsent(d.base.RuleAdd(rule)); err != nil && !errors.Is(err, unix.EEXIST) {
			return err
		}
		rule.Priority = from
		// Priority 0 matches any rule here, so it is only deleted while it is there.
		rules, _ := netns.Dump(func() ([]netlink.Rule, error) { return d.base.RuleList(family) })
		if slices.ContainsFunc(rules, func(r netlink.Rule) bool { return r.Table == rule.Table && max(r.Priority, 0) == from }) {
			if err := d.base.RuleDel(rule); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *devices) remove(in *Instance) error {
	// A table outlives its device, and routes without a link would stay in it.
	routes, err := netns.Dump(func() ([]netlink.Route, error) {
		return d.base.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: in.Table}, netlink.RT_FILTER_TABLE)
	})
	err = errors.Join(err, d.flushMembers(in.device), d.base.LinkDel(in.device))
	for _, route := range routes {
		_ = d.base.RouteDel(&route) // most went with the device
	}
	return err
}

// flushMembers keeps a VRF's addresses from turning up in the default instance.
func (d *devices) flushMembers(device netlink.Link) error {
	links, err := netns.Dump(d.base.LinkList)
	for _, link := range links {
		if link.Attrs().MasterIndex != device.Attrs().Index {
			continue
		}
		addresses, _ := netns.Dump(func() ([]netlink.Addr, error) { return d.base.AddrList(link, netlink.FAMILY_V4) })
		for _, a := range addresses {
			_ = d.base.AddrDel(link, &a) // a secondary goes with its primary, and IPv6 with the VRF
		}
	}
	return err
}

func (d *devices) move(link netlink.Link, _, to *Instance) error {
	if to.device == nil {
		return d.base.LinkSetNoMaster(link)
	}
	return d.base.LinkSetMaster(link, to.device)
}

func (d *devices) close() error { return d.moveLocalRule(localPriority, 0) }

// NameOf returns the instance that a VRF device stands for.
func NameOf(device netlink.Link) string {
	if name, ours := strings.CutPrefix(device.Attrs().Alias, aliasPrefix); ours {
		return name
	}
	return device.Attrs().Name
}
