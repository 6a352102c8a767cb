// Package yangpush makes the updates of datastore subscriptions (RFC 8641), and
// hands them to the publisher's queues.
//
// Periodic updates fall on anchor-time + n * period by the monotonic clock.
// On-change updates, applied in order, keep a replica equal to the selection,
// across dampening, suspension and changes of rights. Each kind is made by one
// goroutine at a time, which runs only while there is work.
package yangpush

import (
	"sync"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

// Limits bounds what a subscription may ask for.
type Limits struct {
	MinPeriod                time.Duration
	UpdateBytes, UpdateNodes int
	XPath                    xpath.Limits
}

// ShortestPeriod returns MinPeriod in centiseconds, rounded up.
func (l Limits) ShortestPeriod() uint64 { return uint64((l.MinPeriod + centisecond - 1) / centisecond) }

// Options configures a Service.
type Options struct {
	Engine *xpath.Engine
	// Vocabulary is the publisher's.
	Vocabulary *schema.Schema
	Store      *datastore.Store
	State      *datastore.State
	// PeriodicOnly names the top-level nodes whose state changes unannounced.
	PeriodicOnly []string
	Limits       Limits
	Now          func() time.Time
}

// A Service makes the updates of one device. It implements publisher.Datastores.
type Service struct {
	Options
	schema *schema.Schema

	changes, ticks worker
	// mu also keeps snapshots in the order of the changes that they follow.
	mu       sync.Mutex
	watching map[*onChange]bool
	pending  *moment // the last one queued, until its turn has come
	periodic map[*periodic]bool
	timer    *time.Timer // until wake, when the first periodic update is due
	wake     time.Time
}

// New returns a service with no subscriptions.
func New(opts Options) *Service {
	return &Service{Options: opts, schema: opts.Engine.Schema(), watching: map[*onChange]bool{}, periodic: map[*periodic]bool{}}
}

// Close waits for the work under way. The publisher must have been closed.
func (s *Service) Close() {
	s.changes.close()
	s.ticks.close()
}

// A moment is the datastores that are watched, and their watchers, right after a change.
type moment struct {
	time     time.Time
	layers   map[datastore.Name]datastore.Layers
	watchers []*onChange
}

// maxMoments is how far the updates may fall behind before changes are merged.
const maxMoments = 1000

// Changed is called after each change of a datastore. It only takes a snapshot.
func (s *Service) Changed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.watching) == 0 {
		return
	}
	m := &moment{time: s.Now(), layers: map[datastore.Name]datastore.Layers{}}
	for f := range s.watching {
		if m.watchers = append(m.watchers, f); m.layers[f.datastore] == nil {
			m.layers[f.datastore] = s.State.Layers(f.datastore, nil, false)
		}
	}
	if s.pending != nil && s.changes.backlog() > maxMoments {
		*s.pending = *m
		return
	}
	s.pending = m
	s.changes.do(func() {
		s.mu.Lock()
		if s.pending == m {
			s.pending = nil
		}
		s.mu.Unlock()
		for _, f := range m.watchers {
			f.follow(m.layers[f.datastore], m.time)
		}
	})
}

func (s *Service) build(notification string, id uint64) *tree.Builder {
	return tree.Build(s.Vocabulary, "ietf-yang-push:"+notification).Uint("id", id)
}
