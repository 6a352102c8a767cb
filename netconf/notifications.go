package netconf

import (
	"cmp"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/sentlog"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// batchBytes is the most that SSH puts in one packet.
const batchBytes = 32 << 10

// sendNotifications writes what the publisher has for this session until the session ends.
func (s *session) sendNotifications() {
	w := notificationWriter{journal: s.Journal.Writer(s.conn.flow, s.actor.Session)}
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-s.link.Ready():
		}
		for s.sendBatch(&w) {
		}
		if cap(w.framed) > 4*batchBytes {
			w.batch, w.head, w.framed = nil, nil, nil // an idle session keeps no large buffer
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
	var wrong *uint8
	for _, m := range w.batch {
		if s.Dialect != nil {
			m = s.Dialect.Message(m)
		}
		fate := s.Faults.Fate(s.actor.Session, &m)
		w.add(&m, fate, s.reader.Chunked)
		wrong = cmp.Or(fate.DSCP, wrong)
	}
	w.journal.Flush()
	s.conn.marking.falsify(wrong)
	s.counts.notifications.Add(uint32(len(w.batch)))
	s.conn.server.totals.notifications.Add(uint32(len(w.batch)))
	clear(w.batch)
	if _, err := s.channel.Write(w.framed); err != nil {
		s.cancel()
		return false
	}
	select {
	case s.wrote <- struct{}{}:
	default:
	}
	return true
}

type notificationWriter struct {
	header       publisher.HeaderWriter
	batch        []publisher.Message
	head, framed []byte
	order        fault.Shuffler
	journal      *sentlog.Writer
}

func (w *notificationWriter) add(m *publisher.Message, fate fault.Fate, chunked bool) {
	var tail []byte
	w.head, tail = w.header.XML(w.head[:0], *m)
	body := fate.Spoil(m.Event().Encoded(m.Encoding))
	if m.Encoding == publisher.JSON {
		w.head, body = xmldom.AppendLeaf(w.head, "notification-contents-json", string(body)), nil
	}
	w.framed = w.order.Apply(framing.Append(w.framed, chunked, w.head, body, tail), len(w.framed), fate)
	w.journal.Add(m, fate)
}
