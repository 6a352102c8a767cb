// Package egress is the seam between the transports of configured
// subscriptions and the network that a device has.
package egress

import (
	"context"
	"net"
	"net/netip"
	"strconv"
)

// Egress says how notifications leave the device (RFC 8639, 2.5). Each part may be unset.
type Egress struct {
	Interface, VRF string
	Address        netip.Addr
}

// A Request describes a socket.
type Request struct {
	Egress
	Protocol  string // "tcp" or "udp"
	Host      string
	Port      uint16
	LocalPort uint16 // 0: any
	DSCP      uint8
}

// Remote returns "host:port".
func (r Request) Remote() string { return net.JoinHostPort(r.Host, strconv.Itoa(int(r.Port))) }

// A Socket is a connected socket.
type Socket struct {
	net.Conn
	// Usable says why it can no longer leave as requested.
	Usable func() error
}

// A Network opens sockets that leave exactly as they are told, or not at all.
type Network interface {
	// Check says why a request can never be honoured.
	Check(Request) error
	// Dial opens a socket. Its first packet already carries the DSCP.
	Dial(context.Context, Request) (Socket, error)
	// Changed returns a channel that is closed at the next change of a link, address or route.
	Changed() <-chan struct{}
}

// Watch waits until a socket can no longer leave as requested, and says why.
// It returns nil when ctx is done or stop is closed.
func Watch(ctx context.Context, stop <-chan struct{}, n Network, socket Socket) error {
	for {
		changed := n.Changed()
		if err := socket.Usable(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-stop:
			return nil
		case <-changed:
		}
	}
}
