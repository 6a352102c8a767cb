package labs

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"log/slog"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/topologies"
	"github.com/pushlab/pushlab/vrf"
)

// A Lab is a running topology.
type Lab struct {
	Nodes []*Node

	management *netns.Namespace
	bridge     netlink.Link
	lastIndex  int
}

// A Node is a network namespace, with or without a device in it.
type Node struct {
	*topologies.Node
	// Device is nil on an empty host.
	Device *device.Device

	ns *netns.Namespace
}

// Up brings a lab up. The process needs CAP_SYS_ADMIN and CAP_NET_ADMIN, which root of a user namespace has.
func Up(p *Plan, logger *slog.Logger) (*Lab, error) {
	l := &Lab{lastIndex: 100}
	if err := l.build(p, logger); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Lab) build(p *Plan, logger *slog.Logger) error {
	if err := l.addManagement(p.Management); err != nil {
		return netns.Explain(err)
	}
	for i := range p.Nodes {
		if err := l.addNode(&p.Nodes[i], p.Management.Bits()); err != nil {
			return p.blame(&p.Nodes[i], err)
		}
	}
	for _, link := range p.Links {
		a, b := link.Ends[0], link.Ends[1]
		if _, err := l.connect(l.Node(a.Node).ns, a, l.Node(b.Node).ns, b, link.MTU); err != nil {
			return fmt.Errorf("%s: link %s <-> %s: %w", p.File, a, b, err)
		}
	}
	shared := new(device.Shared)
	for _, n := range l.Nodes {
		c, isDevice, err := p.deviceConfig(n.Node)
		if err == nil && isDevice {
			// Each device gets other events from the same seed.
			name := fnv.New64a()
			name.Write([]byte(n.Name))
			c.Seed, c.Kernel, c.Namespace, c.Shared, c.Logger = c.Seed^name.Sum64(), true, n.ns.Path(), shared, logger
			if p.Adjust != nil {
				p.Adjust(&c)
			}
			n.Device, err = device.Start(c)
		}
		if err != nil {
			return p.blame(n.Node, err)
		}
	}
	return nil
}

func (l *Lab) addManagement(subnet netip.Prefix) (err error) {
	if l.management, err = netns.New(); err != nil {
		return err
	}
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	bridge.Name, l.bridge = "management", bridge
	if err := l.management.LinkAdd(bridge); err != nil {
		return err
	}
	return raise(l.management, bridge, []netip.Prefix{netip.PrefixFrom(subnet.Addr().Next(), subnet.Bits())})
}

func (l *Lab) addNode(t *topologies.Node, bits int) error {
	ns, err := netns.New()
	if err != nil {
		return err
	}
	l.Nodes = append(l.Nodes, &Node{Node: t, ns: ns})
	// A namespace inherits the host's reverse-path filter, which would drop the answers to a chosen egress.
	_ = ns.Do(func() error {
		return errors.Join(os.WriteFile("/proc/sys/net/ipv4/conf/all/rp_filter", []byte("0"), 0o644),
			os.WriteFile("/proc/sys/net/ipv4/conf/default/rp_filter", []byte("0"), 0o644))
	})
	port, err := l.connect(l.management, topologies.End{Interface: fmt.Sprintf("port%d", len(l.Nodes))},
		ns, topologies.End{Interface: "eth0", Addresses: []netip.Prefix{netip.PrefixFrom(t.Address, bits)}}, 0)
	if err != nil {
		return err
	}
	return l.management.LinkSetMaster(port, l.bridge)
}

// connect makes a veth pair, and returns its first end.
func (l *Lab) connect(here *netns.Namespace, a topologies.End, there *netns.Namespace, b topologies.End, mtu int) (netlink.Link, error) {
	// Where both ends have the same index, the kernel takes up to a second to report a change of carrier.
	l.lastIndex++
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.Index, veth.MTU, veth.PeerName, veth.PeerNamespace = a.Interface, l.lastIndex<<10, mtu, b.Interface, netlink.NsFd(there.FD())
	if err := here.LinkAdd(veth); err != nil {
		return nil, err
	}
	peer, err := there.LinkByName(b.Interface)
	if err != nil {
		return nil, err
	}
	return veth, errors.Join(raise(here, veth, a.Addresses), raise(there, peer, b.Addresses))
}

func raise(ns *netns.Namespace, link netlink.Link, addresses []netip.Prefix) error {
	for _, p := range addresses {
		if err := ns.AddAddress(link, p, false); err != nil {
			return err
		}
	}
	return ns.LinkSetUp(link)
}

// Node returns the node with a name, or nil.
func (l *Lab) Node(name string) *Node {
	for _, n := range l.Nodes {
		if n.Name == name {
			return n
		}
	}
	return nil
}

// Close stops the devices and lets go of the namespaces.
func (l *Lab) Close() (err error) {
	for _, n := range l.Nodes {
		if n.Device != nil {
			err = errors.Join(err, n.Device.Close())
		}
	}
	for _, n := range l.Nodes {
		n.ns.Close()
	}
	if l.management != nil {
		l.management.Close()
	}
	l.Nodes, l.management = nil, nil
	return err
}

// Dial makes a TCP connection from the node.
func (n *Node) Dial(ctx context.Context, to netip.AddrPort) (net.Conn, error) {
	return (&vrf.Instance{Namespace: n.ns}).Dial(ctx, net.Dialer{}, "tcp", to, "")
}

// Listen accepts TCP connections on the node.
func (n *Node) Listen(address string) (net.Listener, error) {
	return (&vrf.Instance{Namespace: n.ns}).Listen(address, false)
}

// Namespace returns a path by which other processes can enter the node, while the lab is up.
func (n *Node) Namespace() string { return pathFor(n.ns) }

// Namespace is Node.Namespace for the management network's own host.
func (l *Lab) Namespace() string { return pathFor(l.management) }

func pathFor(ns *netns.Namespace) string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.FD()) }
