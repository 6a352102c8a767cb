package wire

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
)

// A Node is a node's namespaces, and the links that they had when it was opened.
type Node struct {
	namespaces []*netns.Namespace
	ports      map[string]port
}

type port struct {
	netlink.Link
	ns *netns.Namespace
}

// Open opens the node whose namespace is at a path.
func Open(path string) (*Node, error) {
	n := &Node{ports: map[string]port{}}
	err := n.add(path)
	if err == nil {
		for _, other := range slices.Sorted(maps.Values(n.namespaces[0].Relatives())) {
			err = errors.Join(err, n.add(other))
		}
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (n *Node) add(path string) error {
	ns, err := netns.Open(path)
	if err != nil {
		return err
	}
	n.namespaces = append(n.namespaces, ns)
	links, err := netns.Dump(ns.LinkList)
	for _, link := range links {
		n.ports[link.Attrs().Name] = port{link, ns}
	}
	return err
}

// Close lets go of the namespaces.
func (n *Node) Close() {
	for _, ns := range n.namespaces {
		ns.Close()
	}
}

func (n *Node) port(name string) (port, error) {
	if p, ok := n.ports[name]; ok {
		return p, nil
	}
	return port{}, fmt.Errorf("the link %s is gone", name)
}

// Up reports whether a link carried packets when the node was opened.
func (n *Node) Up(name string) bool {
	p, err := n.port(name)
	return err == nil && p.Attrs().RawFlags&unix.IFF_LOWER_UP != 0
}

// Carries is Up, but looks again.
func (n *Node) Carries(name string) bool {
	if p, err := n.port(name); err == nil {
		if p.Link, err = p.ns.LinkByName(name); err == nil {
			n.ports[name] = p
		}
	}
	return n.Up(name)
}

// Set sets a link up or down. Its other end gains or loses its carrier.
func (n *Node) Set(name string, up bool) error {
	p, err := n.port(name)
	switch {
	case err != nil:
		return err
	case up:
		return p.ns.LinkSetUp(p)
	}
	return p.ns.LinkSetDown(p)
}

// Limit bounds the bits a second that leave by a link. 0 lifts the bound.
func (n *Node) Limit(name string, bits uint64) error {
	p, err := n.port(name)
	if err != nil {
		return err
	}
	bucket := &netlink.Tbf{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: p.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT}}
	// The bucket holds two frames or 10 ms, and the queue behind it some more frames and 100 ms.
	frame, bytes := uint64(p.Attrs().MTU+100), max(bits/8, 1)
	burst := min(max(2*frame, bytes/100), math.MaxInt32)
	bucket.Rate, bucket.Buffer, bucket.Limit = bytes, netlink.Xmittime(bytes, uint32(burst)), uint32(min(8*frame+bytes/10, math.MaxInt32))
	if bits > 0 {
		return p.ns.QdiscReplace(bucket)
	}
	if err := p.ns.QdiscDel(bucket); !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOENT) { // it had none
		return err
	}
	return nil
}
