// Package draft2016 translates between the subscriptions of the 2016 drafts and
// the publisher, which speaks RFC 8639 and RFC 8641 whatever the profile.
//
// Requests and configuration go in by terms.go, operations.go and config.go.
// Notifications and state come out by notifications.go and state.go. The terms
// as the client wrote them travel with the subscription, so none is translated back.
package draft2016

import (
	"strconv"
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
	"github.com/pushlab/pushlab/internal/yangpush"
)

// Module is the module of the dialect's operations.
const Module = "ietf-event-notifications"

const (
	standard = "ietf-subscribed-notifications"
	// Terms are kept as entries of these lists, which have room for all of them.
	ourList      = Module + ":subscriptions/subscription"
	standardList = standard + ":subscriptions/subscription"
)

// A Dialect translates for one device. It is safe for concurrent use.
type Dialect struct {
	*modules.Model
	publisher *publisher.Publisher
	limits    xpath.Limits
	// usualPeriod is offered to a client that named none, in centiseconds.
	usualPeriod string
	running     atomic.Pointer[configuration]
}

// New returns the dialect of a publisher that has no subscriptions yet.
func New(model *modules.Model, p *publisher.Publisher, limits yangpush.Limits) *Dialect {
	d := &Dialect{Model: model, publisher: p, limits: limits.XPath, usualPeriod: strconv.FormatUint(max(100, limits.ShortestPeriod()), 10)}
	d.running.Store(&configuration{translated: tree.New(model.Vocabulary.Root)})
	return d
}

func localName(identity string) string {
	_, name := schema.SplitName(identity)
	return name
}

// carry copies by local name, between modules that have the same nodes.
func carry(b *tree.Builder, from *tree.Node) {
	for _, c := range from.Children() {
		for e := range c.Entries() {
			switch s := c.Schema(); {
			case s.Type != nil:
				b.Leaf(s.Name, e.Node.Text())
			case s.Kind == schema.Anydata:
				b.Anydata(s.Name, e.Node.Content())
			default:
				b.In(s.Name, func(b *tree.Builder) { carry(b, e.Node) })
			}
		}
	}
}
