// Package sentlog writes the journal of what each receiver was sent, as JSON lines.
package sentlog

import (
	"log/slog"
	"os"
	"strconv"
	"sync"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Log is a device's journal. A nil Log records nothing.
type Log struct {
	file   *os.File
	device string
	warn   func(error)
}

// Open appends to a file. It returns nil if path is empty.
func Open(path, device string, logger *slog.Logger) (*Log, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	var once sync.Once
	return &Log{file, device, func(err error) {
		once.Do(func() { logger.Error("the journal is missing lines", "cause", err) })
	}}, nil
}

// Close closes the file.
func (l *Log) Close() error {
	if l == nil {
		return nil
	}
	return l.file.Close()
}

// A Writer records the messages of one connection. A nil Writer records nothing.
type Writer struct {
	log         *Log
	head, lines []byte
	order       fault.Shuffler
}

// Writer returns the writer for a connection. Session is 0 for UDP.
func (l *Log) Writer(flow publisher.Flow, session uint32) *Writer {
	if l == nil {
		return nil
	}
	head := tree.AppendJSONString([]byte(`{"device":`), l.device)
	head = tree.AppendJSONString(append(head, `,"protocol":`...), flow.Protocol)
	head = tree.AppendJSONString(append(head, `,"receiver":`...), flow.Remote.String())
	if session != 0 {
		head = strconv.AppendUint(append(head, `,"session":`...), uint64(session), 10)
	}
	return &Writer{log: l, head: head}
}

// Add notes a message as its fate leaves it: a lost one not at all, and a doubled one twice.
func (w *Writer) Add(m *publisher.Message, fate fault.Fate) {
	if w == nil {
		return
	}
	b := strconv.AppendUint(append(append(w.lines, w.head...), `,"subscription":`...), uint64(m.Subscription), 10)
	b = tree.AppendJSONString(append(b, `,"event-time":`...), schema.FormatTime(m.Time()))
	if fate.Kind != "" {
		b = tree.AppendJSONString(append(b, `,"fault":`...), string(fate.Kind))
	}
	b = append(append(append(b, `,"notification":`...), m.Event().Encoded(publisher.JSON)...), "}\n"...)
	w.lines = w.order.Apply(b, len(w.lines), fate)
}

// Flush is called before the batch is sent, so that what a receiver has is always in the journal.
func (w *Writer) Flush() {
	if w == nil {
		return
	}
	if _, err := w.log.file.Write(w.lines); err != nil {
		w.log.warn(err)
	}
	w.lines = nil
}
