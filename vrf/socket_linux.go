package vrf

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// bindTo ties a socket to a link, or else to the instance's VRF device.
func (in *Instance) bindTo(link string, socket syscall.RawConn) error {
	if link == "" && in.device != nil {
		link = in.device.Attrs().Name
	}
	if link == "" {
		return nil
	}
	var failure error
	err := socket.Control(func(fd uintptr) { failure = unix.BindToDevice(int(fd), link) })
	return cmp.Or(err, failure)
}

// Dial connects with d to an IP address. If link is set, packets leave by it
// alone: an address is not enough, since two links may share one.
func (in *Instance) Dial(ctx context.Context, d net.Dialer, protocol string, remote netip.AddrPort, link string) (net.Conn, error) {
	leave, err := in.Namespace.Enter()
	if err != nil {
		return nil, err
	}
	leave = sync.OnceFunc(leave)
	defer leave()
	prepare, sockets := d.Control, 0
	d.Control = func(network, address string, socket syscall.RawConn) error {
		leave() // the socket is made, so no thread need wait for the connection
		if sockets++; sockets > 1 {
			// The dialer tries again after some errors, and would now do so outside the namespace.
			return unix.EADDRNOTAVAIL
		}
		if err := in.bindTo(link, socket); err != nil || prepare == nil {
			return err
		}
		return prepare(network, address, socket)
	}
	return d.DialContext(ctx, protocol, remote.String())
}

// Listen accepts TCP connections on an address that the instance need not have
// yet. With shared, other instances may listen on the same port.
func (in *Instance) Listen(address string, shared bool) (l net.Listener, err error) {
	config := net.ListenConfig{Control: func(_, _ string, socket syscall.RawConn) error {
		var failure error
		err := socket.Control(func(fd uintptr) {
			if failure = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_FREEBIND, 1); failure == nil && shared {
				failure = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
			}
		})
		return cmp.Or(err, failure, in.bindTo("", socket))
	}}
	config.SetMultipathTCP(false)
	err = in.Namespace.Do(func() error {
		l, err = config.Listen(context.Background(), "tcp", address)
		return err
	})
	return l, err
}

// Route returns the links by which the instance would reach an address. If link is not 0, only it counts.
func (in *Instance) Route(remote netip.Addr, link int) ([]int, error) {
	if link == 0 && in.device != nil {
		link = in.device.Attrs().Index
	}
	routes, err := in.Namespace.RouteGetWithOptions(remote.AsSlice(), &netlink.RouteGetOptions{OifIndex: link, FIBMatch: true})
	var links []int
	for _, route := range routes {
		if route.Type != unix.RTN_UNICAST && route.Type != unix.RTN_LOCAL {
			return nil, unix.ENETUNREACH
		}
		for _, hop := range route.MultiPath {
			links = append(links, hop.LinkIndex)
		}
		if route.LinkIndex != 0 {
			links = append(links, route.LinkIndex)
		}
	}
	return links, err
}
