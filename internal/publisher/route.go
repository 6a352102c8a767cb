package publisher

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/guard"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Transport reaches the receivers of configured subscriptions (RFC 8639, 2.5.7).
type Transport interface {
	// Identity is the transport's identity, and Container the "module:name" of
	// its case in a receiver-instance.
	Identity() string
	Container() string
	// DefaultEncoding is for subscriptions that name none.
	DefaultEncoding() Encoding
	// Detailed says that its receivers are collectors, which want to be told module versions and observation times.
	Detailed() bool
	// Check says why a destination can never be served.
	Check(d Destination, encoding Encoding) error
	// Serve keeps a connection to the route's destination until ctx is done.
	Serve(ctx context.Context, route *Route)
}

// A Destination is everything that a connection is made from.
type Destination struct {
	// Settings is the transport's container in the receiver-instance.
	Settings *tree.Node
	Egress   egress.Egress
	DSCP     uint8
}

// Receivers share a connection exactly when their keys are equal.
type routeKey struct {
	settings string
	egress   egress.Egress
	dscp     uint8
}

func (d Destination) key() routeKey { return routeKey{d.Settings.String(), d.Egress, d.DSCP} }

// A Route is the connection, or the wish for one, that some configured receivers share.
type Route struct {
	Destination
	p      *Publisher
	cancel context.CancelFunc
	reset  chan struct{}

	receivers []*receiver
	link      *Link
	failure   string
	givenUp   bool
	timer     *time.Timer
}

// lingering is how long a connection that nobody needs stays open to deliver its last messages.
const lingering = 10 * time.Second

func (p *Publisher) route(t Transport, d Destination) *Route {
	if route := p.routes[d.key()]; route != nil {
		return route
	}
	ctx, cancel := context.WithCancel(p.ctx)
	route := &Route{Destination: d, p: p, cancel: cancel, reset: make(chan struct{}, 1)}
	p.routes[d.key()] = route
	p.tasks.Go(func() {
		if !guard.Do(p.opts.Logger, "a transport", func() { t.Serve(ctx, route) }) {
			route.Fail(errors.New("its transport hit a bug in pushlab"), true)
		}
	})
	return route
}

// Attach says that the receiver is there, and logged in if the transport has a login.
func (route *Route) Attach(l *Link) {
	route.p.mu.Lock()
	defer route.p.mu.Unlock()
	if l.closed {
		return
	}
	route.link, l.route, route.failure, route.givenUp = l, route, "", false
	for _, r := range route.receivers {
		r.start()
	}
}

// Fail says why there is no connection, and whether the transport has given up.
func (route *Route) Fail(cause error, givenUp bool) {
	route.p.mu.Lock()
	defer route.p.mu.Unlock()
	route.failure, route.givenUp = cause.Error(), givenUp
	for _, r := range route.receivers {
		r.wait()
	}
}

// Reset fires when the transport should try again at once. It is called before
// each attempt, which answers all requests made until then.
func (route *Route) Reset() <-chan struct{} {
	route.p.mu.Lock()
	defer route.p.mu.Unlock()
	select {
	case <-route.reset:
	default:
	}
	return route.reset
}

func (route *Route) retry() {
	route.givenUp = false
	for _, r := range route.receivers {
		r.wait()
	}
	select {
	case route.reset <- struct{}{}:
	default:
	}
}

// lost is called when a link closes. The route may be nil.
func (route *Route) lost(l *Link) {
	if route == nil || route.link != l {
		return
	}
	route.link, route.failure = nil, "the connection was lost"
	for _, r := range route.receivers {
		r.wait()
	}
	route.closeIfDone()
}

// closeIfDone is called when nothing is in flight. The route may be nil.
func (route *Route) closeIfDone() {
	if route != nil && len(route.receivers) == 0 && (route.link == nil || len(route.link.busy) == 0) {
		stop(&route.timer)
		route.cancel()
	}
}

// sweepRoutes closes the routes that no receiver uses any more, once they have drained.
func (p *Publisher) sweepRoutes() {
	for key, route := range p.routes {
		if len(route.receivers) > 0 {
			continue
		}
		delete(p.routes, key)
		if route.link == nil {
			route.cancel()
			continue
		}
		p.after(lingering, &route.timer, route.cancel)
		route.link.signal()
	}
}

// Request describes the socket for a destination whose settings have a remote-address and remote-port.
func (d Destination) Request(protocol string) egress.Request {
	port, _ := strconv.ParseUint(d.Settings.TextOr("remote-port"), 10, 16) // its type is a port
	return egress.Request{Egress: d.Egress, Protocol: protocol, Host: d.Settings.Get("remote-address").Text(), Port: uint16(port), DSCP: d.DSCP}
}

// Restate appends a subscription-started for each active receiver, for a
// transport that has learnt that earlier messages did not arrive.
func (route *Route) Restate(batch []Message) []Message {
	route.p.mu.Lock()
	defer route.p.mu.Unlock()
	for _, r := range route.receivers {
		if r.queue == nil {
			continue
		}
		if started := route.p.event(r.sub.withTerms("subscription-started")); started != nil {
			batch = append(batch, r.queue.message(route.p.newRecord(started, route.p.opts.Now()), stateChange))
		}
	}
	return batch
}
