package netconf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
)

// A connection is one SSH connection, which may carry several sessions.
type connection struct {
	server  *Server
	socket  net.Conn
	ssh     *ssh.ServerConn
	flow    publisher.Flow
	marking *marking
	home    *home // set if the device called

	mu       sync.Mutex
	sessions int
	idle     *time.Timer // ends a connection that has no session
	timedOut atomic.Bool

	cut    context.CancelFunc
	frozen atomic.Pointer[fault.Fault]
}

func addrPort(a net.Addr) netip.AddrPort {
	ap, _ := netip.ParseAddrPort(a.String()) // anything but TCP has none
	return netip.AddrPortFrom(ap.Addr().Unmap().WithZone(""), ap.Port())
}

func (s *Server) newConnection(socket net.Conn) *connection {
	keepUnsentShort(socket)
	return &connection{
		server: s, socket: socket, marking: &marking{socket: socket},
		flow: publisher.Flow{Protocol: "tcp", Local: addrPort(socket.LocalAddr()), Remote: addrPort(socket.RemoteAddr())},
	}
}

// serve runs the connection until it ends or ctx is done.
func (c *connection) serve(ctx context.Context) error {
	b := &c.server.b
	ctx, cancel := context.WithCancel(ctx)
	c.idle = time.AfterFunc(b.LoginTimeout, func() {
		c.timedOut.Store(true)
		cancel()
	})
	defer c.idle.Stop() // last: a session that ends starts it again, and it would keep the connection in memory
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer cancel()
	c.cut = cancel
	tasks.Go(func() {
		<-ctx.Done()
		_ = c.socket.Close()
	})

	conn, channels, requests, err := ssh.NewServerConn(freezer{c.socket, ctx, &c.frozen}, b.Accounts.ServerConfig(b.HostKeys, c.home.user()))
	if err != nil {
		if _, denied := errors.AsType[*ssh.ServerAuthError](err); denied && !c.timedOut.Load() {
			err = errors.New("the peer did not log in")
		}
		return c.explain(err)
	}
	c.ssh = conn
	tasks.Go(func() { ssh.DiscardRequests(requests) })
	if c.home != nil {
		tasks.Go(func() { c.home.keepAlive(ctx, conn) })
	}
	for offer := range channels {
		switch {
		case offer.ChannelType() != "session":
			_ = offer.Reject(ssh.UnknownChannelType, "this device offers only the netconf subsystem")
		case !c.server.count(&c.server.channels, b.MaxSessions):
			_ = offer.Reject(ssh.ResourceShortage, fmt.Sprintf("the device has its limit of %d NETCONF sessions (--max-sessions)", b.MaxSessions))
		default:
			tasks.Go(func() { c.serveChannel(ctx, offer, &tasks) })
		}
	}
	return c.explain(conn.Wait())
}

func (c *connection) explain(err error) error {
	if c.timedOut.Load() {
		return fmt.Errorf("no login and hello within %s (--login-timeout)", c.server.b.LoginTimeout)
	}
	return err
}

func (c *connection) serveChannel(ctx context.Context, offer ssh.NewChannel, tasks *sync.WaitGroup) {
	release := sync.OnceFunc(func() { c.server.uncount(&c.server.channels) })
	defer release()
	channel, requests, err := offer.Accept()
	if err != nil {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	started := false
	for request := range requests {
		var subsystem struct{ Name string }
		netconf := request.Type == "subsystem" && ssh.Unmarshal(request.Payload, &subsystem) == nil && subsystem.Name == "netconf"
		shell := request.Type == "shell" || request.Type == "exec"
		_ = request.Reply(!started && (netconf || shell), nil)
		switch {
		case started:
		case netconf:
			started = true
			tasks.Go(func() { c.newSession(ctx, channel, release).run() })
		case shell:
			started = true
			_, _ = io.WriteString(channel.Stderr(), "This device has no shell. It speaks NETCONF: add -s netconf to the ssh command.\r\n")
			closeChannel(channel, 1)
		}
	}
}

func closeChannel(channel ssh.Channel, status uint32) {
	// The peer may be gone, and then there is nobody to tell.
	_, _ = channel.SendRequest("exit-status", false, ssh.Marshal(struct{ Status uint32 }{status}))
	_ = channel.Close()
}

// occupy counts sessions that have come or gone, and runs the idle timer while there is none.
func (c *connection) occupy(delta int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sessions += delta; c.sessions > 0 {
		c.idle.Stop()
	} else {
		c.idle.Reset(c.server.b.LoginTimeout)
	}
}
