package udpnotif

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net"
	"sync/atomic"
	"syscall"

	"golang.org/x/net/ipv4"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/sentlog"
)

const (
	batchBytes = 32 << 10
	// maxBatch is how many datagrams one sendmmsg takes.
	maxBatch = 1024
	// headerRoom is more than any notification header needs, beside the host's name.
	headerRoom = 220
)

var mediaTypes = map[publisher.Encoding]Media{publisher.JSON: JSON, publisher.XML: XML, publisher.CBOR: CBOR}

// A sender turns one route's messages into datagrams.
type sender struct {
	route    *publisher.Route
	hostname func() string
	next     Header
	header   publisher.HeaderWriter
	faults   *fault.Set
	order    fault.Shuffler
	journal  *sentlog.Writer
	marked   uint8 // the socket's DSCP

	conn    *net.UDPConn
	batcher *ipv4.PacketConn // its batches work for IPv6 too
	ipv6    bool
	size    int // of the largest datagram
	// unheard is set when ICMP says that a datagram found no receiver.
	unheard atomic.Bool

	batch         []publisher.Message
	message, wire []byte
	datagrams     []ipv4.Message
	buffers       [][]byte
}

// use takes a new socket, and returns the size of the largest event that can be sent.
func (s *sender) use(conn *net.UDPConn, ipv6 bool) (maxMessage int, err error) {
	s.conn, s.batcher, s.ipv6 = conn, ipv4.NewPacketConn(conn), ipv6
	s.unheard.Store(false)
	if err := s.measure(); err != nil {
		return 0, err
	}
	room := (s.size - segmentHeader) * maxSegments
	if !s.segments() {
		room = s.size - fixedHeader
	}
	return max(1, room-headerRoom-len(s.hostname())), nil
}

func (s *sender) segments() bool { return s.route.Settings.TextOr("enable-segmentation") == "true" }

func (s *sender) measure() (err error) {
	if s.size, err = largestDatagram(s.conn, s.ipv6); s.segments() {
		s.size = min(s.size, cmp.Or(int(s.route.Settings.Get("max-segment-size").Uint()), defaultSegment))
	}
	return err
}

// listen takes the errors that ICMP brings, until the socket is closed.
func (s *sender) listen() {
	for conn, buffer := s.conn, make([]byte, 1); ; {
		if _, err := conn.Read(buffer); errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			s.unheard.Store(true)
		}
	}
}

// drain sends all that the link has. A collector that was not listening has
// missed subscription-started, so that goes before the next records again.
func (s *sender) drain(link *publisher.Link) error {
	for {
		if s.batch = link.Next(s.batch[:0], batchBytes); len(s.batch) == 0 {
			if cap(s.wire) > 8*batchBytes {
				s.message, s.wire, s.datagrams, s.buffers = nil, nil, nil, nil // an idle socket keeps no large buffer
			}
			return nil
		}
		if s.unheard.Swap(false) {
			s.batch = append(s.route.Restate(nil), s.batch...)
		}
		s.wire, s.header.Hostname = s.wire[:0], s.hostname()
		code := &s.route.DSCP
		for i := range s.batch {
			m, start := &s.batch[i], len(s.wire)
			fate := s.faults.Fate(0, m)
			s.message = s.header.Append(s.message[:0], *m)
			s.cut(mediaTypes[m.Encoding], fate.Spoil(s.message))
			s.wire, code = s.order.Apply(s.wire, start, fate), cmp.Or(fate.DSCP, code)
			s.journal.Add(m, fate)
		}
		clear(s.batch)
		s.journal.Flush()
		if err := s.mark(*code); err != nil {
			return err
		}
		if err := s.write(); err != nil {
			return err
		}
	}
}

// cut appends a message's datagrams. A state change notification that does not
// fit is segmented even where segmentation is off, since it must not be lost.
func (s *sender) cut(media Media, message []byte) {
	h, room := s.next, s.size-segmentHeader
	if s.next.Message++; len(message) <= s.size-fixedHeader {
		room = len(message)
	}
	for h.Media = media; !h.Last; h.Segment++ {
		part := message[:min(room, len(message))]
		message = message[len(part):]
		h.Last = len(message) == 0
		s.wire = h.appendDatagram(s.wire, part)
	}
}

// split appends the datagrams that stand one behind the other in wire.
func split(datagrams [][]byte, wire []byte) [][]byte {
	for len(wire) > 0 {
		size := binary.BigEndian.Uint16(wire[2:])
		datagrams, wire = append(datagrams, wire[:size]), wire[size:]
	}
	return datagrams
}

func (s *sender) mark(code uint8) error {
	if code == s.marked {
		return nil
	}
	raw, err := s.conn.SyscallConn()
	if err != nil {
		return err
	}
	s.marked = code
	return dscp.Mark(raw, dscp.Value(code))
}

func (s *sender) write() error {
	s.buffers, s.datagrams = s.buffers[:0], s.datagrams[:0]
	s.buffers = split(s.buffers, s.wire)
	for i := range s.buffers {
		s.datagrams = append(s.datagrams, ipv4.Message{Buffers: s.buffers[i : i+1]})
	}
	for left, failures := s.datagrams, 0; len(left) > 0; {
		n, err := writeBatch(s.batcher, s.conn, left[:min(len(left), maxBatch)])
		if left = left[max(n, 0):]; err == nil {
			failures = 0
			continue
		}
		// An earlier datagram's ICMP error shows on this call, which then sends nothing.
		if failures++; failures > 3 || !errors.Is(err, syscall.ECONNREFUSED) && !errors.Is(err, syscall.EHOSTUNREACH) {
			return err
		}
		s.unheard.Store(true)
	}
	return nil
}
