package publisher

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"

	"github.com/pushlab/pushlab/internal/journal"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// An archive keeps a replay log in two journals. When the newer holds a full
// log, it replaces the older. Each begins with the log's creation time and the
// time of the record before its first; each further record is a time and the
// event's XML. Times are microseconds since 1970, in 8 bytes, big-endian.
//
// Writes reach the kernel at once but are not synced: they outlive the
// process, and may not outlive the machine. A nil archive keeps nothing.
type archive struct {
	path          string
	file          *journal.File
	limits        Limits
	logger        *slog.Logger
	created, last int64
	records       int
	pending, one  []byte
}

const (
	timeSize    = 8
	olderSuffix = ".old"
)

func readTime(b []byte) int64 { return int64(binary.BigEndian.Uint64(b)) }

func appendTime(b []byte, t int64) []byte { return binary.BigEndian.AppendUint64(b, uint64(t)) }

// restore fills a stream's log from the state folder, and archives it from now on.
func (p *Publisher) restore(s *stream) error {
	// Stream names may hold anything, and some file systems ignore case.
	path := p.opts.State.Path(fmt.Sprintf("replay-%x", s.Name))
	if path == "" {
		return nil
	}
	a := &archive{path: path, limits: p.opts.Limits, logger: p.opts.Logger.With("stream", s.Name)}
	var records [][]byte
	found := false
	for _, name := range []string{path + olderSuffix, path} {
		var err error
		if records, err = journal.Read(name); errors.Is(err, journal.ErrDamaged) {
			a.logger.Warn("a part of the replay log is lost", "error", err)
		} else if err != nil {
			return err
		}
		if len(records) == 0 || len(records[0]) != 2*timeSize {
			records = nil
			continue
		}
		if !found {
			found, s.log.created, s.log.aged.time = true, readTime(records[0]), readTime(records[0][timeSize:])
		}
		p.load(s.log, records[1:], a.logger)
	}
	a.created, a.last, a.records = s.log.created, s.log.aged.time, len(records)
	if n := s.log.records.count; n > 0 {
		a.last = s.log.records.at(n - 1).time
	}
	var err error
	if records == nil {
		err = a.begin()
	} else {
		a.file, err = journal.Open(path, records)
	}
	s.log.archive = a
	return err
}

func (p *Publisher) load(log *replayLog, records [][]byte, logger *slog.Logger) {
	decoder := tree.Decoder{Schema: p.opts.Engine.Schema(), Exact: true}
	var event *Event
	var failure error
	for _, b := range records {
		if len(b) < timeSize {
			continue
		}
		if text := b[timeSize:]; event == nil || !bytes.Equal(text, event.Encoded(XML)) {
			var m tree.Message
			e, err := xmldom.Parse(text, math.MaxInt)
			if err == nil {
				m, err = decoder.Notification(e)
			}
			if err != nil {
				failure = err
				continue
			}
			event = NewEvent(m)
		}
		p.seq++
		log.append(record{event: event, time: readTime(b), seq: p.seq})
	}
	if failure != nil {
		logger.Warn("logged events that do not fit the loaded modules are not replayed", "example", failure)
	}
}

func (a *archive) begin() (err error) {
	a.records = 0
	a.file, err = journal.Create(a.path, appendTime(appendTime(nil, a.created), a.last))
	return err
}

func (a *archive) append(rec record) {
	if a == nil || a.file == nil {
		return
	}
	a.one = append(appendTime(a.one[:0], rec.time), rec.event.Encoded(XML)...)
	a.pending, a.last = journal.Frame(a.pending, a.one), rec.time
	a.records++
}

func (a *archive) flush() {
	if a == nil || len(a.pending) == 0 {
		return
	}
	err := a.file.Append(a.pending, false)
	a.pending = a.pending[:0]
	if err == nil && (a.records >= a.limits.ReplayRecords || a.file.Size() >= int64(a.limits.ReplayBytes)) {
		if err = errors.Join(a.file.Close(), os.Rename(a.path, a.path+olderSuffix)); err == nil {
			err = a.begin()
		}
	}
	if err != nil {
		// A log with a hole would promise more than it has, so the next start makes a new one.
		_, _, _ = a.file.Close(), os.Remove(a.path), os.Remove(a.path+olderSuffix)
		a.file = nil
		a.logger.Warn("the replay log cannot be saved, and now lives in memory only", "error", err)
	}
}

func (a *archive) close() error {
	if a == nil {
		return nil
	}
	a.flush()
	return a.file.Close()
}
