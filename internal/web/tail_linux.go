package web

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/device"
)

const (
	ringLength, ringBytes = 1000, 4 << 20
	// An answer has at most so many lines, each of at most so many bytes.
	answerLines, lineBytes = 100, 4000
)

// A ring holds one device's latest notifications, so that a storm on one does not push the others' out.
type ring struct {
	mu      sync.Mutex
	entries []entry
	bytes   int
	total   uint64
}

type entry struct {
	device.Notification
	seq  uint64
	node string
}

type tail struct {
	rings map[string]*ring // fixed once the devices have started
	seq   atomic.Uint64
}

func (t *tail) observer(node string) func(device.Notification) {
	r := &ring{}
	t.rings[node] = r
	return func(n device.Notification) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.entries, r.bytes, r.total = append(r.entries, entry{n, t.seq.Add(1), node}), r.bytes+n.Size(), r.total+1
		for len(r.entries) > ringLength || r.bytes > ringBytes && len(r.entries) > 1 {
			r.bytes -= r.entries[0].Size()
			r.entries[0], r.entries = entry{}, r.entries[1:]
		}
	}
}

func (r *ring) count() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.total
}

type line struct {
	Time         time.Time `json:"time"`
	Node         string    `json:"node"`
	Name         string    `json:"name"`
	Subscription uint32    `json:"subscription,omitempty"`
	Text         string    `json:"text"`
}

type excerpt struct {
	// Last is where the next request goes on. Lines has the newest first.
	Last  uint64 `json:"last"`
	Lines []line `json:"lines"`
	// Skipped counts the notifications that came too fast to be looked at.
	Skipped uint64 `json:"skipped"`
}

// since returns the newest notifications after a place that hold each word of a filter, in any case.
func (t *tail) since(after uint64, filter string) excerpt {
	out := excerpt{Last: t.seq.Load(), Lines: []line{}}
	var fresh []entry
	for _, r := range t.rings {
		r.mu.Lock()
		for _, e := range r.entries {
			if after < e.seq && e.seq <= out.Last {
				fresh = append(fresh, e)
			}
		}
		r.mu.Unlock()
	}
	slices.SortFunc(fresh, func(a, b entry) int { return cmp.Compare(b.seq, a.seq) })
	words := strings.Fields(strings.ToLower(filter))
	out.Skipped = out.Last - min(after, out.Last)
	for _, e := range fresh {
		if len(out.Lines) == answerLines {
			break
		}
		out.Skipped--
		text := e.JSON()
		lower := bytes.ToLower(text)
		if slices.ContainsFunc(words, func(word string) bool { return word != strings.ToLower(e.node) && !bytes.Contains(lower, []byte(word)) }) {
			continue
		}
		// The name has a column of its own.
		if content, named := bytes.CutPrefix(text[bytes.IndexByte(text, ':')+1:], []byte(e.Name()+`":`)); named {
			text = content[:len(content)-1]
		}
		if len(text) > lineBytes {
			text = append(text[:lineBytes:lineBytes], "…"...)
		}
		out.Lines = append(out.Lines, line{e.Time(), e.node, e.Name(), e.Subscription(), string(text)})
	}
	return out
}
