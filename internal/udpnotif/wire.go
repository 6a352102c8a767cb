// Package udpnotif carries configured subscriptions to collectors over UDP-Notif
// (draft-ietf-netconf-udp-notif), and puts such messages together again.
//
// A message is cut into segments that fit the path, so IP never fragments. Each
// socket is a publisher of its own, whose message ids count up with no gap.
package udpnotif

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Media is a message's media type.
type Media uint8

// The standard media types.
const (
	JSON Media = iota + 1
	XML
	CBOR
)

const (
	version       = 1
	privateMedia  = 1 << 4
	fixedHeader   = 12
	segmentOption = 1
	optionSize    = 4
	segmentHeader = fixedHeader + optionSize
	maxSegments   = 1 << 15
)

// A Header is that of one datagram. A whole message is its own last segment.
type Header struct {
	Media              Media
	Publisher, Message uint32
	Segment            int
	Last               bool
}

func (h Header) whole() bool { return h.Segment == 0 && h.Last }

func (h Header) appendDatagram(b, payload []byte) []byte {
	size := segmentHeader
	if h.whole() {
		size = fixedHeader
	}
	b = binary.BigEndian.AppendUint16(append(b, version<<5|byte(h.Media), byte(size)), uint16(size+len(payload)))
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, h.Publisher), h.Message)
	if !h.whole() {
		field := uint16(h.Segment << 1)
		if h.Last {
			field |= 1
		}
		b = binary.BigEndian.AppendUint16(append(b, segmentOption, optionSize), field)
	}
	return append(b, payload...)
}

// ErrNotUDPNotif is the error for a datagram of another protocol.
var ErrNotUDPNotif = errors.New("this is not UDP-Notif of version 1")

// Parse takes a datagram apart.
func Parse(datagram []byte) (h Header, payload []byte, err error) {
	if len(datagram) < fixedHeader || datagram[0]>>5 != version || int(binary.BigEndian.Uint16(datagram[2:])) != len(datagram) ||
		datagram[1] < fixedHeader || int(datagram[1]) > len(datagram) {
		return h, nil, ErrNotUDPNotif
	}
	h = Header{Media: Media(datagram[0] & 0xf), Publisher: binary.BigEndian.Uint32(datagram[4:]), Message: binary.BigEndian.Uint32(datagram[8:]), Last: true}
	switch options := datagram[fixedHeader:datagram[1]]; {
	case datagram[0]&privateMedia != 0 || h.Media < JSON || h.Media > CBOR:
		return h, nil, fmt.Errorf("the media type %d is not JSON, XML or CBOR", datagram[0]&0x1f)
	case len(options) == optionSize && options[0] == segmentOption && options[1] == optionSize:
		field := binary.BigEndian.Uint16(options[2:])
		h.Segment, h.Last = int(field>>1), field&1 == 1
	case len(options) > 0:
		return h, nil, errors.New("the message has an option other than segmentation")
	}
	return h, datagram[datagram[1]:], nil
}
