package publisher

import (
	"time"
)

// A replayLog holds a stream's latest records.
type replayLog struct {
	limits  Limits
	records tape
	bytes   int
	created int64
	aged    record // the last one that left; without its event
	shared  uint64 // the seq up to which a replay may have a snapshot
	archive *archive
}

func (l *replayLog) append(rec record) {
	if l == nil {
		return
	}
	l.archive.append(rec)
	rec.bytes = rec.event.size(XML)
	l.records.add(rec)
	for l.bytes += rec.bytes; l.records.count > l.limits.ReplayRecords || l.bytes > l.limits.ReplayBytes; l.records.cut(1) {
		oldest := l.records.at(0)
		l.bytes, l.aged.time, l.aged.seq = l.bytes-oldest.bytes, oldest.time, oldest.seq
		if oldest.seq > l.shared {
			oldest.event = nil // its chunk may stay for long, and events may be large
		}
	}
}

func (l *replayLog) flush() {
	if l != nil {
		l.archive.flush()
	}
}

func (l *replayLog) close() error {
	if l == nil {
		return nil
	}
	a := l.archive
	l.archive = nil
	return a.close()
}

// earliest returns the time from which the log is complete.
func (l *replayLog) earliest() time.Time {
	if l.aged.time != 0 {
		return time.UnixMicro(l.aged.time)
	}
	return time.UnixMicro(l.created)
}

// from returns the records from the first that wanted accepts, and the one before them.
func (l *replayLog) from(wanted func(record) bool) (previous record, rest tape) {
	for previous, rest = l.aged, l.records; rest.count > 0 && !wanted(*rest.at(0)); rest.cut(1) {
		previous = *rest.at(0)
	}
	if rest.count > 0 {
		l.shared = rest.at(rest.count - 1).seq
	}
	return previous, rest
}

// A replay is the part of a log that a receiver has yet to get. It is read as
// the connection has room, so it may be far larger than a queue.
type replay struct {
	log     *replayLog
	records tape
	terms   *terms // as they were when it began
	ahead   int    // how many queued messages go before it
}
