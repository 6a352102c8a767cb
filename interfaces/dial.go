package interfaces

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/egress"
)

// dialTimeout keeps the kernel's ever longer waits between SYNs from delaying a receiver that has come.
const dialTimeout = 5 * time.Second

func checkFamilies(r egress.Request) error {
	if remote, err := netip.ParseAddr(r.Host); err == nil && r.Address.IsValid() && remote.Is4() != r.Address.Is4() {
		return fmt.Errorf("the source-address %s and the receiver %s are of different IP versions", r.Address, remote)
	}
	return nil
}

// dialEach tries the addresses of the request's host in turn.
func dialEach(ctx context.Context, r egress.Request, dial func(context.Context, netip.AddrPort) (egress.Socket, error)) (egress.Socket, error) {
	literal, err := netip.ParseAddr(r.Host)
	addresses := []netip.Addr{literal}
	if err != nil {
		if addresses, err = net.DefaultResolver.LookupNetIP(ctx, "ip", r.Host); err != nil {
			return egress.Socket{}, err
		}
	}
	for _, a := range addresses {
		var socket egress.Socket
		if socket, err = dial(ctx, netip.AddrPortFrom(a.Unmap(), r.Port)); err == nil {
			return socket, nil
		}
	}
	return egress.Socket{}, err
}

// dialer marks the socket before it connects, so that the SYN carries the DSCP.
func dialer(r egress.Request, source netip.Addr) net.Dialer {
	d := net.Dialer{Timeout: dialTimeout, Control: func(_, _ string, socket syscall.RawConn) error {
		return dscp.Mark(socket, dscp.Value(r.DSCP))
	}}
	switch local := netip.AddrPortFrom(source, r.LocalPort); {
	case local == netip.AddrPort{}:
	case r.Protocol == "udp":
		d.LocalAddr = net.UDPAddrFromAddrPort(local)
	default:
		d.LocalAddr = net.TCPAddrFromAddrPort(local)
	}
	return d
}
