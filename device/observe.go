package device

import (
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
)

// A Notification is what Config.Observe is shown. It never changes, and may be kept.
type Notification struct{ m publisher.Message }

// Time returns its eventTime.
func (n Notification) Time() time.Time { return n.m.Time() }

// Name returns its name, without the module.
func (n Notification) Name() string {
	path := n.m.Event().Path()
	return path[len(path)-1].Node.Name
}

// Subscription returns the subscription of an update or a state change. It is 0 for an event.
func (n Notification) Subscription() uint32 { return uint32(n.m.Subscription) }

// Size returns the bytes of its content, as it was first encoded.
func (n Notification) Size() int { return len(n.m.Event().Encoded(n.m.Encoding)) }

// JSON returns its content as RFC 7951 JSON, which the caller must not change.
func (n Notification) JSON() []byte { return n.m.Event().Encoded(publisher.JSON) }

func (c Config) observer() func(publisher.Message) {
	if c.Observe == nil {
		return nil
	}
	return func(m publisher.Message) { c.Observe(Notification{m}) }
}
