package interfaces

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/vrf"
)

// loopbackAlias marks the links that stand for loopback interfaces.
const loopbackAlias = "pushlab loopback"

// A link is a Linux link as it was last read.
type link struct {
	netlink.Link
	in        *vrf.Instance
	addresses []netlink.Addr
}

func (l *link) name() string  { return l.Attrs().Name }
func (l *link) ours() bool    { return l.Attrs().Alias == loopbackAlias }
func (l *link) enabled() bool { return l.Attrs().Flags&net.FlagUp != 0 }

func (l *link) loopback() bool { return l.ours() || l.Attrs().Flags&net.FlagLoopback != 0 }

// up reports whether the link can carry packets.
func (l *link) up() bool { return l.enabled() && (l.loopback() || carries(l.Attrs().RawFlags)) }

func carries(flags uint32) bool {
	const wanted = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	return flags&wanted == wanted
}

func prefixOf(n *net.IPNet) netip.Prefix {
	a, _ := netip.AddrFromSlice(n.IP)
	ones, bits := n.Mask.Size()
	if bits == 32 {
		a = a.Unmap()
	}
	return netip.PrefixFrom(a, ones)
}

func (l *link) has(p netip.Prefix) bool {
	return slices.ContainsFunc(l.addresses, func(a netlink.Addr) bool { return prefixOf(a.IPNet) == p })
}

// readLinks reads the links and addresses of all instances.
func (k *kernel) readLinks() error {
	all, err := k.listLinks(true)
	if err == nil {
		k.links = all
	}
	return err
}

func (k *kernel) listLinks(withAddresses bool) (map[string]*link, error) {
	all := map[string]*link{}
	for _, in := range k.vrfs.All() {
		ns := in.Namespace
		if in.Name != "" && ns == k.base {
			continue
		}
		links, err := netns.Dump(ns.LinkList)
		var addresses []netlink.Addr
		if err == nil && withAddresses {
			addresses, err = netns.Dump(func() ([]netlink.Addr, error) { return ns.AddrList(nil, netlink.FAMILY_ALL) })
		}
		if err != nil {
			return nil, fmt.Errorf("reading links: %w", err)
		}
		byIndex := map[int][]netlink.Addr{}
		for _, a := range addresses {
			byIndex[a.LinkIndex] = append(byIndex[a.LinkIndex], a)
		}
		for _, l := range links {
			// Each namespace has its own lo and tunnel stubs. The default instance's count.
			if attrs := l.Attrs(); l.Type() != "vrf" && all[attrs.Name] == nil {
				all[attrs.Name] = &link{l, k.vrfs.Owner(ns, l), byIndex[attrs.Index]}
			}
		}
	}
	return all, nil
}

func (k *kernel) reread(name string, in *vrf.Instance) (*link, error) {
	found, err := in.Namespace.LinkByName(name)
	if err != nil {
		return nil, err
	}
	l := &link{Link: found, in: in}
	l.addresses, err = netns.Dump(func() ([]netlink.Addr, error) { return in.Namespace.AddrList(found, netlink.FAMILY_ALL) })
	k.links[name] = l
	return l, err
}

// touched records what the device has done to a link, so that it can take that back and no more.
type touched struct {
	// These are as the link was found.
	enabled bool
	mtu     int
	foreign []netip.Prefix
	sysctls map[sysctl]string

	index     int // changes if the link is made anew
	ownMTU    bool
	added     map[netip.Prefix]bool
	adopted   map[netip.Prefix]bool // configured and there at start, as after a crash
	neighbors map[netip.Addr]string
}

func (k *kernel) touch(l *link) *touched {
	if t := k.touched[l.name()]; t != nil && t.index == l.Attrs().Index {
		return t
	}
	t := &touched{
		enabled: l.enabled(), mtu: l.Attrs().MTU, index: l.Attrs().Index,
		sysctls: map[sysctl]string{}, added: map[netip.Prefix]bool{}, adopted: map[netip.Prefix]bool{},
	}
	k.touched[l.name()] = t
	return t
}

// configure brings one link in line with its setting. A link that does not exist yet is no error.
func (k *kernel) configure(s *setting) error {
	l, err := k.place(s)
	if err == nil && l != nil {
		err = k.adjust(l, s)
	}
	if err != nil {
		return rpcerror.New(rpcerror.OperationFailed, "the kernel refuses the interface %s: %v", s.name, err).At(pathOf(s.entry))
	}
	return nil
}

// release gives a link that is no longer configured back as it was found.
func (k *kernel) release(s *setting) error {
	defer delete(k.touched, s.linux)
	if l, t := k.links[s.linux], k.touched[s.linux]; l != nil && t != nil {
		return k.configure(&setting{entry: s.entry, name: s.name, linux: s.linux, enabled: t.enabled})
	}
	return nil
}

// place returns the link in the instance it should be in. It makes and removes loopbacks.
func (k *kernel) place(s *setting) (*link, error) {
	l, target := k.links[s.linux], k.vrfs.Get(s.vrf)
	if target == nil {
		return nil, fmt.Errorf("there is no VRF %s", s.vrf)
	}
	// A bridge cannot change its namespace, so a loopback is made anew.
	if l != nil && l.ours() && (!s.loopback || l.in != target) {
		delete(k.links, s.linux)
		if err := l.in.Namespace.LinkDel(l); err != nil {
			return nil, err
		}
		l = nil
	}
	switch {
	case l == nil && s.loopback:
		return k.addLoopback(s.linux, target)
	case l == nil || l.in == target:
		return l, nil
	}
	t := k.touch(l)
	if l.in.Name == "" {
		t.foreign = l.foreign(t)
	}
	if err := k.vrfs.Move(l, l.in, target); err != nil {
		return nil, fmt.Errorf("moving it to another VRF: %w", err)
	}
	l, err := k.reread(s.linux, target)
	if err != nil {
		return nil, err
	}
	t.index = l.Attrs().Index
	if target.Name == "" {
		err = l.giveBack(t, t.foreign)
	}
	return l, err
}

func (k *kernel) addLoopback(name string, in *vrf.Instance) (*link, error) {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = name
	var made netlink.Link = &netlink.Dummy{LinkAttrs: attrs}
	if in.Add(made) != nil {
		// A bridge with no ports does as well where the kernel has no dummy.
		made = &netlink.Bridge{LinkAttrs: attrs}
		if err := in.Add(made); err != nil {
			return nil, err
		}
	}
	if err := in.Namespace.LinkSetAlias(made, loopbackAlias); err != nil {
		return nil, errors.Join(err, in.Namespace.LinkDel(made))
	}
	return k.reread(name, in)
}

// adjust changes only what differs, since each change wakes the monitor, which calls it again.
func (k *kernel) adjust(l *link, s *setting) error {
	t, ns := k.touch(l), l.in.Namespace
	mtu := s.mtu
	if mtu == 0 && t.ownMTU {
		mtu = t.mtu
	}
	if mtu != 0 && mtu != l.Attrs().MTU {
		if err := ns.LinkSetMTU(l, mtu); err != nil {
			return fmt.Errorf("MTU %d: %w", mtu, err)
		}
	}
	t.ownMTU = s.mtu != 0
	if err := t.setSysctls(l, s); err != nil {
		return err
	}
	if s.enabled != l.enabled() {
		set := ns.LinkSetDown
		if s.enabled {
			set = ns.LinkSetUp
		}
		if err := set(l); err != nil {
			return fmt.Errorf("setting it %s: %w", upOrDown(s.enabled), err)
		}
	}
	l, err := k.reread(l.name(), l.in)
	if err != nil {
		return err
	}
	return errors.Join(k.setAddresses(l, t, s), t.setNeighbors(l, s))
}

func (k *kernel) setAddresses(l *link, t *touched, s *setting) (err error) {
	ns := l.in.Namespace
	for _, own := range []map[netip.Prefix]bool{t.added, t.adopted} {
		for p := range own {
			if slices.Contains(s.addresses, p) {
				continue
			}
			if delete(own, p); !l.has(p) {
				continue
			}
			// Else the other addresses of the subnet would go too, whoever made them.
			_, _ = writeSysctl(l, sysctl{"ipv4", "promote_secondaries"}, "1")
			if err := ns.AddrDel(l, &netlink.Addr{IPNet: netns.IPNet(p)}); err != nil {
				return fmt.Errorf("removing the address %s: %w", p, err)
			}
		}
	}
	for _, p := range s.addresses {
		if l.has(p) {
			if !k.booted && !t.added[p] {
				t.adopted[p] = true
			}
			continue
		}
		_, detect := s.sysctls[sysctl{"ipv6", "dad_transmits"}]
		if err := ns.AddAddress(l, p, detect); err != nil {
			return err
		}
		t.added[p] = true
	}
	return nil
}

func (t *touched) setNeighbors(l *link, s *setting) error {
	entry := func(a netip.Addr) *netlink.Neigh {
		return &netlink.Neigh{LinkIndex: l.Attrs().Index, IP: a.AsSlice(), State: netlink.NUD_PERMANENT}
	}
	for a := range t.neighbors {
		if s.neighbors[a] == "" {
			_ = l.in.Namespace.NeighDel(entry(a)) // it went if the link was down
		}
	}
	t.neighbors = s.neighbors
	for a, text := range s.neighbors {
		n := entry(a)
		var err error
		if n.HardwareAddr, err = net.ParseMAC(text); err == nil {
			err = l.in.Namespace.NeighSet(n)
		}
		if err != nil {
			return fmt.Errorf("neighbor %s: %w", a, err)
		}
	}
	return nil
}

func (t *touched) setSysctls(l *link, s *setting) error {
	for file, original := range t.sysctls {
		if _, wanted := s.sysctls[file]; !wanted {
			delete(t.sysctls, file)
			if _, err := writeSysctl(l, file, original); err != nil {
				return err
			}
		}
	}
	for file, value := range s.sysctls {
		old, err := writeSysctl(l, file, value)
		if err != nil {
			return err
		}
		if _, known := t.sysctls[file]; !known {
			t.sysctls[file] = old
		}
	}
	return nil
}

func writeSysctl(l *link, file sysctl, value string) (old string, err error) {
	path := filepath.Join("/proc/sys/net", file.version, "conf", l.name(), file.name)
	err = l.in.Namespace.Do(func() error {
		text, err := os.ReadFile(path)
		if old = strings.TrimSpace(string(text)); err != nil || old == value {
			return err
		}
		return os.WriteFile(path, []byte(value), 0o644)
	})
	return old, err
}
