package udpnotif

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/sentlog"
)

type transport struct {
	publisher *publisher.Publisher
	network   egress.Network
	hostname  func() string
	faults    *fault.Set
	journal   *sentlog.Log
}

// NewTransport returns the transport for a device.
func NewTransport(p *publisher.Publisher, network egress.Network, hostname func() string, faults *fault.Set, journal *sentlog.Log) publisher.Transport {
	return &transport{p, network, hostname, faults, journal}
}

func (*transport) Identity() string                    { return "ietf-udp-notif-transport:udp-notif" }
func (*transport) Container() string                   { return "ietf-udp-notif-transport:udp-notif-receiver" }
func (*transport) DefaultEncoding() publisher.Encoding { return publisher.JSON }
func (*transport) Detailed() bool                      { return true }

const (
	smallestSegment = 64
	// defaultSegment leaves room for tunnels on a path of 1500 bytes.
	defaultSegment = 1400
)

func request(d publisher.Destination) (egress.Request, error) {
	r := d.Request("udp")
	r.LocalPort = uint16(d.Settings.Get("local-port").Uint())
	local, _ := netip.ParseAddr(d.Settings.Get("local-address").Text()) // absent gives none
	if !local.IsValid() || local.IsUnspecified() {
		return r, nil
	}
	if r.Address.IsValid() && r.Address != local {
		return r, fmt.Errorf("the source-address is %s, but the receiver's local-address is %s", r.Address, local)
	}
	r.Address = local
	return r, nil
}

func (t *transport) Check(d publisher.Destination, _ publisher.Encoding) error {
	if size := d.Settings.Get("max-segment-size"); size != nil && size.Uint() < smallestSegment {
		return fmt.Errorf("the max-segment-size is %d, and the least is %d", size.Uint(), smallestSegment)
	}
	r, err := request(d)
	if err != nil {
		return err
	}
	return t.network.Check(r)
}

const firstWait, longestWait = 100 * time.Millisecond, 5 * time.Second

func (t *transport) Serve(ctx context.Context, route *publisher.Route) {
	// The draft asks for a random first message id. A random publisher id is unique in a fleet too.
	s := &sender{route: route, hostname: t.hostname, faults: t.faults, next: Header{Publisher: rand.Uint32(), Message: rand.Uint32()}}
	for wait := firstWait; ; wait = min(2*wait, longestWait) {
		changed, reset := t.network.Changed(), route.Reset()
		err := t.run(ctx, s)
		if ctx.Err() != nil {
			return
		}
		route.Fail(err, false)
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		case <-changed:
			wait = firstWait
		case <-reset:
		}
	}
}

func addrPort(a net.Addr) netip.AddrPort {
	ap := a.(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(ap.Addr().Unmap().WithZone(""), ap.Port())
}

// run sends on one socket for as long as that can leave as it should.
func (t *transport) run(ctx context.Context, s *sender) error {
	r, _ := request(s.route.Destination) // it has been checked
	socket, err := t.network.Dial(ctx, r)
	if err != nil {
		return err
	}
	conn := socket.Conn.(*net.UDPConn)
	ctx, stop := context.WithCancelCause(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer stop(nil)
	tasks.Go(func() {
		stop(egress.Watch(ctx, nil, t.network, socket))
		_ = conn.Close() // also frees a writer that waits for room
	})
	peer := publisher.Peer{Flow: publisher.Flow{Protocol: "udp", Local: addrPort(conn.LocalAddr()), Remote: addrPort(conn.RemoteAddr())}}
	if peer.MaxMessage, err = s.use(conn, peer.Flow.Remote.Addr().Is6()); err != nil {
		return err
	}
	s.journal, s.marked = t.journal.Writer(peer.Flow, 0), r.DSCP
	tasks.Go(s.listen)
	link := t.publisher.NewLink(peer)
	defer link.Close()
	s.route.Attach(link)
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-link.Ready():
		}
		if err := s.drain(link); err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
	}
}
