package netconf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/publisher"
)

// CallHome returns the transport that carries configured subscriptions to NETCONF clients (RFC 8071).
func (s *Server) CallHome(network egress.Network) publisher.Transport { return &callHome{s, network} }

type callHome struct {
	server  *Server
	network egress.Network
}

func (*callHome) Identity() string                    { return "pushlab-netconf-notif:netconf" }
func (*callHome) Container() string                   { return "pushlab-netconf-notif:netconf-receiver" }
func (*callHome) Detailed() bool                      { return false }
func (*callHome) DefaultEncoding() publisher.Encoding { return publisher.XML }

func (t *callHome) Check(d publisher.Destination, encoding publisher.Encoding) error {
	if encoding != publisher.XML && encoding != publisher.JSON {
		return fmt.Errorf("NETCONF cannot carry %s", encoding)
	}
	return t.network.Check(d.Request("tcp"))
}

// Serve calls again and again, with a wait that doubles.
func (t *callHome) Serve(ctx context.Context, route *publisher.Route) {
	setting := func(path string) time.Duration { return time.Duration(number(route, path)) * time.Millisecond }
	first, longest, attempts := setting("retry/first-wait"), setting("retry/longest-wait"), number(route, "retry/max-attempts")
	wait, failures := first, 0
	for {
		changed, reset, began := t.network.Changed(), route.Reset(), time.Now()
		served, err := t.call(ctx, route)
		if ctx.Err() != nil {
			return
		}
		if failures++; served {
			failures = 0
			// A receiver that hangs up at once is not called any faster for having answered.
			if time.Since(began) > wait {
				wait = first
			}
		}
		if failures <= 1 {
			t.server.b.Logger.Info("calling a receiver again", "receiver", route.Request("tcp").Remote(), "cause", err)
		}
		retry := time.After(min(wait, max(first, longest)))
		if attempts > 0 && failures >= attempts {
			retry, changed = nil, nil
		}
		route.Fail(err, retry == nil)
		select {
		case <-ctx.Done():
			return
		case <-retry:
			wait = min(2*wait, longest)
		case <-changed:
			wait = first
		case <-reset:
			wait, failures = first, 0
		}
	}
}

func number(route *publisher.Route, path string) int {
	n, _ := strconv.Atoi(route.Settings.TextOr(path)) // absent is 0
	return n
}

// call runs one connection, and reports whether it got as far as a session.
func (t *callHome) call(ctx context.Context, route *publisher.Route) (served bool, err error) {
	request := route.Request("tcp")
	socket, err := t.network.Dial(ctx, request)
	if err != nil {
		return false, err
	}
	c := t.server.newConnection(&politeConn{Conn: socket.Conn})
	// The connection keeps this claim, so a dynamic subscription on it must agree.
	c.marking = &marking{socket: socket.Conn, value: dscp.Value(request.DSCP), claims: 1}
	keepUnsentShort(socket.Conn)
	h := &home{route: route}
	c.home = h
	var connCtx context.Context
	connCtx, h.hangUp = context.WithCancelCause(t.server.ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() {
		if err := egress.Watch(ctx, connCtx.Done(), t.network, socket); err != nil {
			h.hangUp(err)
			_ = socket.Close() // there is no way to the receiver to be polite on
		} else if s := h.session.Load(); s != nil {
			h.hangUpAfterReply(s)
		}
		h.hangUp(nil)
	})
	err = c.serve(connCtx)
	if errors.Is(err, io.EOF) {
		err = errors.New("the receiver closed the connection")
	}
	h.hangUp(err)
	watcher.Wait()
	return h.session.Load() != nil, context.Cause(connCtx)
}

// A home is what a connection has in addition when the device called. Its methods accept nil.
type home struct {
	route   *publisher.Route
	hangUp  context.CancelCauseFunc
	session atomic.Pointer[session]
}

func (h *home) user() string {
	if h == nil {
		return ""
	}
	return h.route.Settings.Get("user").Text()
}

// adopt makes the connection's first session carry the configured
// subscriptions. It returns what to do when that session has ended.
func (h *home) adopt(s *session) (ended func()) {
	if h == nil || !h.session.CompareAndSwap(nil, s) {
		return func() {}
	}
	h.route.Attach(s.link)
	return func() { h.hangUp(errors.New("the receiver's session has ended")) }
}

// grace is how long a connection that is being closed waits for the other side.
const grace = time.Second

// hangUpAfterReply lets a receiver that has deleted its own subscription hear that it worked.
func (h *home) hangUpAfterReply(s *session) {
	defer time.AfterFunc(grace, func() { h.hangUp(nil) }).Stop()
	s.answering.Lock()
	defer s.answering.Unlock()
	s.leave(other, 0)
	closeChannel(s.channel, 0)
}

// keepAlive hangs up on a receiver that does not answer (RFC 8071, 4.1).
func (h *home) keepAlive(ctx context.Context, conn ssh.Conn) {
	interval := time.Duration(number(h.route, "keep-alive/interval")) * time.Second
	patience := interval * time.Duration(number(h.route, "keep-alive/max-missed"))
	for interval > 0 {
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
		timer := time.AfterFunc(patience, func() { h.hangUp(fmt.Errorf("the receiver answered no keep-alive for %s", patience)) })
		_, _, _ = conn.SendRequest("keepalive@openssh.com", true, nil) // a refusal is a sign of life too
		timer.Stop()
	}
}

// A politeConn reads on until the peer has closed too. Closing with data unread
// would send a reset, which loses the last notifications and carries no DSCP.
type politeConn struct {
	net.Conn
	once sync.Once
}

func (c *politeConn) Close() error {
	c.once.Do(func() {
		if tcp, ok := c.Conn.(*net.TCPConn); ok && tcp.CloseWrite() == nil && tcp.SetDeadline(time.Now().Add(grace)) == nil {
			_, _ = io.Copy(io.Discard, tcp)
		}
	})
	return c.Conn.Close()
}
