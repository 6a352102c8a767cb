package netconf

import (
	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// batchBytes is the most that SSH puts in one packet.
const batchBytes = 32 << 10

// sendNotifications writes what the publisher has for this session until the session ends.
func (s *session) sendNotifications() {
	var w notificationWriter
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-s.link.Ready():
		}
		for s.sendBatch(&w) {
		}
		if cap(w.framed) > 4*batchBytes {
			w = notificationWriter{header: w.header} // an idle session keeps no large buffer
		}
	}
}

// sendBatch takes the batch under the write lock, so that the reply to a
// delete-subscription cannot overtake messages that were taken before it.
func (s *session) sendBatch(w *notificationWriter) bool {
	s.writing.Lock()
	defer s.writing.Unlock()
	// The room left over keeps most batches within one packet.
	w.batch = s.link.Next(w.batch[:0], batchBytes-2048)
	if len(w.batch) == 0 {
		return false
	}
	w.framed, w.header.Hostname = w.framed[:0], s.Hostname()
	for _, m := range w.batch {
		if s.Dialect != nil {
			m = s.Dialect.Message(m)
		}
		w.add(m, s.reader.Chunked)
	}
	s.counts.notifications.Add(uint32(len(w.batch)))
	s.conn.server.totals.notifications.Add(uint32(len(w.batch)))
	clear(w.batch)
	if _, err := s.channel.Write(w.framed); err != nil {
		s.cancel()
		return false
	}
	return true
}

type notificationWriter struct {
	header       publisher.HeaderWriter
	batch        []publisher.Message
	head, framed []byte
}

func (w *notificationWriter) add(m publisher.Message, chunked bool) {
	var tail []byte
	w.head, tail = w.header.XML(w.head[:0], m)
	body := m.Event().Encoded(m.Encoding)
	if m.Encoding == publisher.JSON {
		w.head, body = xmldom.AppendLeaf(w.head, "notification-contents-json", string(body)), nil
	}
	w.framed = framing.Append(w.framed, chunked, w.head, body, tail)
}
