package publisher

import (
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
)

// Encoding is the encoding of notifications, as its identity's name.
type Encoding uint8

// The encodings.
const (
	XML Encoding = iota
	JSON
	CBOR
	encodings
)

var encodingIdentities = [encodings]string{XML: module + ":encode-xml", JSON: module + ":encode-json", CBOR: "ietf-udp-notif-transport:encode-cbor"}

var encoders = [encodings]func([]byte, *tree.Node) []byte{
	XML:  func(b []byte, root *tree.Node) []byte { return tree.XML{}.AppendChildren(b, root, "") },
	JSON: tree.AppendJSON,
	CBOR: tree.AppendCBOR,
}

func (e Encoding) String() string { return encodingIdentities[e] }

// An Event is the content of a notification. It never changes, is encoded at
// most once for each encoding, and may be published any number of times.
type Event struct {
	tree.Message
	// Personal marks a start or termination that is only this receiver's: the subscription itself runs on.
	Personal bool
	encoded  [encodings]atomic.Pointer[[]byte]
}

// NewEvent returns the event for a notification.
func NewEvent(m tree.Message) *Event { return &Event{Message: m} }

// Encoded returns the notification without an envelope. The caller must not change it.
func (e *Event) Encoded(encoding Encoding) []byte {
	if b := e.encoded[encoding].Load(); b != nil {
		return *b
	}
	b := encoders[encoding](make([]byte, 0, 256), e.Root)
	e.encoded[encoding].Store(&b)
	return b
}

// envelopeSize is about what a transport wraps around an event.
const envelopeSize = 140

func (e *Event) size(encoding Encoding) int { return len(e.Encoded(encoding)) + envelopeSize }

// A record is an event with its place on a stream.
type record struct {
	event *Event
	time  int64  // in microseconds, as on the wire
	seq   uint64 // counts the records and messages of a publisher
}

// A Message is a notification on its way to a receiver.
type Message struct {
	record
	Subscription ID
	Encoding     Encoding
	// Enveloped asks for the envelope of ietf-yp-notification.
	Enveloped bool
	kind      messageKind
}

type messageKind uint8

const (
	eventRecord messageKind = iota
	updateRecord
	stateChange
)

// Event returns the message's content.
func (m Message) Event() *Event { return m.event }

// IsRecord reports whether the message is an event or an update, and not a state change.
func (m Message) IsRecord() bool { return m.kind != stateChange }

// With returns the message with other content.
func (m Message) With(e *Event) Message {
	m.event = e
	return m
}

// Time returns the message's eventTime.
func (m Message) Time() time.Time { return time.UnixMicro(m.time).UTC() }

// CheckEvent refuses the notifications that only a publisher may send, and that no stream holds (RFC 8639, 2.7).
func CheckEvent(m tree.Message) error {
	if s := m.Node.Schema(); s.StateNotification || s.Module.Name == "nc-notifications" {
		return rpcerror.New(rpcerror.InvalidValue, "%s tells a receiver about its own subscription, and cannot be put on a stream", s.Name)
	}
	return nil
}
