package labs

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/topologies"
	"github.com/pushlab/pushlab/vrf"
)

// A Lab is a running topology.
type Lab struct {
	Nodes []*Node

	byName  map[string]*Node
	network network
}

// A Node is a network namespace, with or without a device in it.
type Node struct {
	*topologies.Node
	// Device is nil unless the node is a device or a stand-in.
	Device *device.Device

	lab   *Lab
	place place
}

// Up brings a lab up. The process needs CAP_SYS_ADMIN and CAP_NET_ADMIN, which root of a user namespace has.
func Up(p *Plan, logger *slog.Logger) (*Lab, error) {
	l := &Lab{byName: map[string]*Node{}}
	for i := range p.Nodes {
		l.Nodes = append(l.Nodes, &Node{Node: &p.Nodes[i], lab: l})
		l.byName[p.Nodes[i].Name] = l.Nodes[i]
	}
	err := l.wire(p)
	if err == nil {
		err = l.startDevices(p, logger)
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Lab) startDevices(p *Plan, logger *slog.Logger) error {
	shared := new(device.Shared)
	for _, n := range l.Nodes {
		c, err := p.DeviceConfig(n.Node)
		if err == nil && c != nil {
			if c.Namespace, c.Shared, c.Logger = n.place.ns.Path(), shared, logger; p.Adjust != nil {
				p.Adjust(n.Node, c)
			}
			n.Device, err = device.Start(*c)
		}
		if err != nil {
			return p.blame(n.Node, err)
		}
	}
	return nil
}

// Node returns the node with a name, or nil.
func (l *Lab) Node(name string) *Node { return l.byName[name] }

// Close stops the devices and lets go of the namespaces.
func (l *Lab) Close() (err error) {
	for _, n := range l.Nodes {
		if n.Device != nil {
			err = errors.Join(err, n.Device.Close())
		}
	}
	l.network.close()
	l.Nodes = nil
	return err
}

func dial(ctx context.Context, ns *netns.Namespace, to netip.AddrPort) (net.Conn, error) {
	return (&vrf.Instance{Namespace: ns}).Dial(ctx, net.Dialer{}, "tcp", to, "")
}

// Dial makes a TCP connection from the node.
func (n *Node) Dial(ctx context.Context, to netip.AddrPort) (net.Conn, error) {
	return dial(ctx, n.place.ns, to)
}

// Connect makes a TCP connection to a port of the node: from the management network, or else from the node itself.
func (n *Node) Connect(ctx context.Context, port uint16) (net.Conn, error) {
	to := netip.AddrPortFrom(n.Address(), port)
	if n.Device != nil {
		if listens, _ := netip.ParseAddrPort(n.Device.Addr()); listens.Port() == port && !listens.Addr().IsUnspecified() {
			to = listens
		}
	}
	if !to.IsValid() {
		to = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port)
	}
	if to.Addr() != n.Address() {
		return n.Dial(ctx, to)
	}
	return dial(ctx, n.lab.network.management.ns, to)
}

// Listen accepts TCP connections on the node.
func (n *Node) Listen(address string) (net.Listener, error) {
	return (&vrf.Instance{Namespace: n.place.ns}).Listen(address, false)
}

// Namespace returns a path by which other processes can enter the node, while the lab is up.
func (n *Node) Namespace() string { return pathFor(n.place.ns) }

// Namespace is Node.Namespace for the management network's own host.
func (l *Lab) Namespace() string { return pathFor(l.network.management.ns) }

func pathFor(ns *netns.Namespace) string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.FD()) }
