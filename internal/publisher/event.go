package publisher

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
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
	mould *tree.Mould
	// cast holds the XML, up to xmlEnd, of an event that was cast. Any other is its mould's first message.
	cast    []byte
	encoded atomic.Pointer[[encodings]atomic.Pointer[[]byte]]
	xmlEnd  int32
	// Personal marks a start or termination that is only this receiver's: the subscription itself runs on.
	Personal bool
}

// NewEvent returns the event for a notification.
func NewEvent(m tree.Message) *Event { return &Event{mould: &tree.Mould{First: m}} }

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// CastEvent returns the event that a mould makes of some texts, or nil if they do not fit.
func CastEvent(m *tree.Mould, texts []string) *Event {
	buffer := scratch.Get().(*[]byte)
	defer scratch.Put(buffer)
	cast, xmlEnd, err := m.Cast((*buffer)[:0], texts)
	if *buffer = cast; err != nil {
		return nil
	}
	return &Event{mould: m, cast: bytes.Clone(cast), xmlEnd: int32(xmlEnd)}
}

// Path returns the notification's place in the schema, with its ancestors' keys.
func (e *Event) Path() schema.Path { return e.mould.First.Path }

// Tree returns the notification. It may have to be built.
func (e *Event) Tree() tree.Message { return e.mould.Message(e.cast[e.xmlEnd:], new(tree.Room)) }

// Encoded returns the notification without an envelope. The caller must not change it.
func (e *Event) Encoded(encoding Encoding) []byte {
	if encoding == XML && e.cast != nil {
		return e.cast[:e.xmlEnd:e.xmlEnd]
	}
	if e.encoded.Load() == nil {
		e.encoded.CompareAndSwap(nil, new([encodings]atomic.Pointer[[]byte]))
	}
	slot := &e.encoded.Load()[encoding]
	if b := slot.Load(); b != nil {
		return *b
	}
	b := encoders[encoding](make([]byte, 0, 256), e.Tree().Root)
	slot.Store(&b)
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
	// bytes is the event's size: as XML in a log, and as it is sent in a queue. It spares a look at the event, which is long out of the cache by then.
	bytes int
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

// A sieve is the memory in which filters look at events, under the publisher's lock.
type sieve struct {
	matcher xpath.Matcher
	room    tree.Room
	// The next receiver's filter is likely to want the same event.
	event *Event
	root  *tree.Node
}

func (s *sieve) passes(f filter, e *Event) (bool, error) {
	if s.event != e {
		s.event, s.root = e, e.mould.Message(e.cast[e.xmlEnd:], &s.room).Root
	}
	return f(&s.matcher, s.root)
}
