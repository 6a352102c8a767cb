package publisher

import (
	"slices"
	"time"
)

// A replayLog holds a stream's latest records. Its slice is only appended to
// and cut at the front, so a part of it is a snapshot that costs nothing.
type replayLog struct {
	limits  Limits
	records []record
	bytes   int
	created int64
	aged    record // the last one that left; without its event
	archive *archive
}

func (l *replayLog) append(rec record) {
	if l == nil {
		return
	}
	l.archive.append(rec)
	if n := len(l.records); n == cap(l.records) && n > 256 {
		// append alone would copy a full log four times for each time round.
		l.records = append(make([]record, 0, n+n/2), l.records...)
	}
	rec.bytes = rec.event.size(XML)
	l.records, l.bytes = append(l.records, rec), l.bytes+rec.bytes
	for len(l.records) > l.limits.ReplayRecords || l.bytes > l.limits.ReplayBytes {
		l.bytes -= l.records[0].bytes
		l.aged, l.records = record{time: l.records[0].time, seq: l.records[0].seq}, l.records[1:]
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
func (l *replayLog) from(wanted func(record) bool) (previous record, rest []record) {
	i := slices.IndexFunc(l.records, wanted)
	if i < 0 {
		i = len(l.records)
	}
	if previous = l.aged; i > 0 {
		previous = l.records[i-1]
	}
	return previous, slices.Clip(l.records[i:])
}

// A replay is the part of a log that a receiver has yet to get. It is read as
// the connection has room, so it may be far larger than a queue.
type replay struct {
	log     *replayLog
	records []record
	terms   *terms // as they were when it began
	ahead   int    // how many queued messages go before it
}
