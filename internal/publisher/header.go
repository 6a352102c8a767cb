package publisher

import (
	"strconv"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A HeaderWriter wraps the messages of one connection, and numbers them from 1.
type HeaderWriter struct {
	Hostname string

	sequence uint32
	// The last second is remembered, since formatting a time would otherwise cost more than all the rest.
	second int64
	time   []byte
}

func (w *HeaderWriter) next(m Message) (time []byte) {
	const perSecond, tail = 1_000_000, len("000000Z")
	w.sequence++
	second, micros := m.time/perSecond, m.time%perSecond
	if second != w.second || w.time == nil || m.time < 0 {
		w.second, w.time = second, m.Time().AppendFormat(w.time[:0], schema.TimeLayout)
		return w.time
	}
	for i := len(w.time) - 2; i >= len(w.time)-tail; i-- {
		w.time[i], micros = byte('0'+micros%10), micros/10
	}
	return w.time
}

var notificationEnd, envelopeEnd = []byte("</notification>"), []byte("</contents></envelope>")

// XML appends what goes before a message's content, and returns what goes behind it.
func (w *HeaderWriter) XML(b []byte, m Message) (head, tail []byte) {
	time := w.next(m)
	if !m.Enveloped {
		b = append(b, `<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><eventTime>`...)
		return append(append(b, time...), "</eventTime>"...), notificationEnd
	}
	b = append(append(b, `<envelope xmlns="urn:ietf:params:xml:ns:yang:ietf-yp-notification"><event-time>`...), time...)
	b = xmldom.AppendLeaf(append(b, "</event-time>"...), "hostname", w.Hostname)
	return append(xmldom.AppendLeaf(b, "sequence-number", strconv.FormatUint(uint64(w.sequence), 10)), "<contents>"...), envelopeEnd
}

// headerNames are those of JSON and CBOR: without the envelope as IOS XR sends them, and with it.
func headerNames(m Message) (top, time, host, sequence string) {
	if m.Enveloped {
		return "ietf-yp-notification:envelope", "event-time", "hostname", "sequence-number"
	}
	return "ietf-notification:notification", "eventTime", "ietf-notification:sysName", "ietf-notification:sequenceNumber"
}

// Append appends a whole message in its own encoding.
func (w *HeaderWriter) Append(b []byte, m Message) []byte {
	body := m.event.Encoded(m.Encoding)
	switch m.Encoding {
	case JSON:
		return w.appendJSON(b, m, body)
	case CBOR:
		return w.appendCBOR(b, m, body)
	default:
		head, tail := w.XML(b, m)
		return append(append(head, body...), tail...)
	}
}

func (w *HeaderWriter) appendJSON(b []byte, m Message, body []byte) []byte {
	top, time, host, sequence := headerNames(m)
	member := func(before, name string) { b = append(append(append(b, before...), name...), `":`...) }
	member(`{"`, top)
	member(`{"`, time)
	b = append(append(b, '"'), w.next(m)...)
	member(`","`, host)
	b = tree.AppendJSONString(b, w.Hostname)
	member(`,"`, sequence)
	b = strconv.AppendUint(b, uint64(w.sequence), 10)
	if m.Enveloped {
		return append(append(append(b, `,"contents":`...), body...), "}}"...)
	}
	return append(append(append(b, ','), body[1:]...), '}') // the body's one member joins the header's
}

func (w *HeaderWriter) appendCBOR(b []byte, m Message, body []byte) []byte {
	top, time, host, sequence := headerNames(m)
	b = tree.AppendCBORHead(tree.AppendCBORText(tree.AppendCBORHead(b, tree.CBORMap, 1), top), tree.CBORMap, 4)
	b = tree.AppendCBORText(tree.AppendCBORText(b, time), w.next(m))
	b = tree.AppendCBORText(tree.AppendCBORText(b, host), w.Hostname)
	b = tree.AppendCBORHead(tree.AppendCBORText(b, sequence), tree.CBORUint, uint64(w.sequence))
	if m.Enveloped {
		return append(tree.AppendCBORText(b, "contents"), body...)
	}
	return append(b, body[1:]...)
}
