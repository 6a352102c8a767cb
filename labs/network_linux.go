package labs

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/linkname"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/topologies"
)

// A network is a lab's namespaces and links.
type network struct {
	namespaces []*netns.Namespace
	// nowhere holds the far ends of links that lead out of the lab.
	management, nowhere place
	links               int
}

// A place is where a link can end: in a namespace, and perhaps on a bridge there.
type place struct {
	ns     *netns.Namespace
	bridge netlink.Link
}

func (l *Lab) wire(p *Plan) (err error) {
	w := &l.network
	if w.management.ns, err = w.addNamespace(); err == nil {
		err = w.management.addBridge("management", p.Management)
	}
	if err != nil {
		return netns.Explain(err)
	}
	for _, within := range []bool{false, true} {
		for _, n := range l.Nodes {
			if within != (n.Within != "") {
				continue
			}
			if err := l.addNode(n, p.ManagementMTU); err != nil {
				return p.blame(n.Node, err)
			}
		}
	}
	for _, link := range p.Links {
		if err := l.addLink(link); err != nil {
			return fmt.Errorf("%s: link %s <-> %s: %w", p.File, link.Ends[0], link.Ends[1], err)
		}
	}
	return nil
}

func (l *Lab) addNode(n *Node, mtu int) (err error) {
	if n.Within != "" {
		n.place.ns = l.byName[n.Within].place.ns
	} else if n.place.ns, err = l.network.addNamespace(); err != nil {
		return err
	}
	switch {
	case n.Role == topologies.Bridge:
		name, _, _ := strings.Cut(n.Name, "|") // what follows names the node that it is in
		return n.place.addBridge(linkname.For(name), nil)
	case n.Addresses == nil:
		return nil
	}
	return l.network.connect(n.place, topologies.End{LinuxName: "eth0", Addresses: n.Addresses}, l.network.management, topologies.End{}, mtu)
}

func (l *Lab) addLink(link topologies.Link) (err error) {
	w, a, b := &l.network, link.Ends[0], link.Ends[1]
	there := w.management
	if b.Node != "" {
		there = l.byName[b.Node].place
	} else if !b.Management {
		if w.nowhere.ns == nil {
			if w.nowhere.ns, err = w.addNamespace(); err != nil {
				return err
			}
		}
		there = w.nowhere
	}
	return w.connect(l.byName[a.Node].place, a, there, b, link.MTU)
}

// A namespace inherits the host's reverse-path filter, which would drop the answers to a chosen
// egress. And a host's IPv6 addresses should outlast a flap, as its IPv4 ones do.
var sysctls = map[string]string{"ipv4/conf/all/rp_filter": "0", "ipv4/conf/default/rp_filter": "0", "ipv6/conf/default/keep_addr_on_down": "1"}

func (w *network) addNamespace() (*netns.Namespace, error) {
	ns, err := netns.New()
	if err != nil {
		return nil, err
	}
	w.namespaces = append(w.namespaces, ns)
	return ns, ns.Do(func() error {
		for name, value := range sysctls {
			_ = os.WriteFile("/proc/sys/net/"+name, []byte(value), 0o644) // a container may have /proc/sys read-only
		}
		return nil
	})
}

func (p *place) addBridge(name string, addresses []netip.Prefix) error {
	// Snooping drops neighbour discovery until a querier has been waited for.
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = name
	if err := p.ns.LinkAdd(bridge); err != nil {
		return err
	}
	// Else it would take the lowest address of its ports, and change it as they come.
	err := errors.Join(p.ns.LinkSetHardwareAddr(bridge, []byte("\x02push\x00")), p.raise(bridge, topologies.End{Addresses: addresses}))
	p.bridge = bridge
	return err
}

// connect makes a veth pair.
func (w *network) connect(here place, a topologies.End, there place, b topologies.End, mtu int) error {
	if w.links++; b.LinuxName == "" {
		b.LinuxName = fmt.Sprint("port", w.links)
	}
	// Where both ends have the same index, the kernel takes up to a second to report a change of carrier.
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.Index, veth.MTU, veth.HardwareAddr = a.LinuxName, (100+w.links)<<10, mtu, a.MAC
	veth.PeerName, veth.PeerNamespace, veth.PeerHardwareAddr = b.LinuxName, netlink.NsFd(there.ns.FD()), b.MAC
	if err := here.ns.LinkAdd(veth); err != nil {
		return err
	}
	peer, err := there.ns.LinkByName(b.LinuxName)
	if err != nil {
		return err
	}
	return errors.Join(here.raise(veth, a), there.raise(peer, b))
}

func (p *place) raise(link netlink.Link, end topologies.End) error {
	if p.bridge != nil {
		if err := p.ns.LinkSetMaster(link, p.bridge); errors.Is(err, unix.EXFULL) {
			return errors.New("a bridge has at most 1,023 ports; for more devices, see pushlab fleet")
		} else if err != nil {
			return err
		}
	}
	for _, address := range end.Addresses {
		if err := p.ns.AddAddress(link, address, false); err != nil {
			return err
		}
	}
	return p.ns.LinkSetUp(link)
}

func (w *network) close() {
	for _, ns := range w.namespaces {
		ns.Close()
	}
	w.namespaces = nil
}
