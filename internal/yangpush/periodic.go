package yangpush

import (
	"cmp"
	"math/big"
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/tree"
)

// A periodic is one receiver's periodic updates.
type periodic struct {
	*selection
	sink *publisher.Sink
	due  time.Time // on the monotonic clock; guarded by Service.mu
}

// catchUp is how late an update may still be made. Beyond that, and beyond a
// whole period, the missed ones are given up and the receiver is told.
const catchUp = 250 * time.Millisecond

// untilNext returns the time to the next anchor + n * period. An anchor may be centuries away.
func untilNext(now, anchor time.Time, period time.Duration) time.Duration {
	gap := big.NewInt(anchor.Unix() - now.Unix())
	gap.Mul(gap, big.NewInt(int64(time.Second))).Add(gap, big.NewInt(int64(anchor.Nanosecond()-now.Nanosecond())))
	return time.Duration(gap.Mod(gap, big.NewInt(int64(period))).Int64())
}

func (sel *selection) startPeriodic(sink *publisher.Sink, previous publisher.Feed) publisher.Feed {
	sel.mu.Lock()
	defer sel.mu.Unlock()
	f := &periodic{selection: sel, sink: sink, due: time.Now()}
	if before, ok := previous.(*periodic); ok && before.period == sel.period && before.anchor.Equal(sel.anchor) {
		f.due = before.due
	} else if !sel.anchor.IsZero() {
		wait := untilNext(sel.Now(), sel.anchor, sel.period)
		f.due = time.Now().Add(wait)
	}
	sel.periodic[f] = true
	if sel.timer == nil || f.due.Before(sel.wake) {
		sel.wakeAt(f.due)
	}
	return f
}

func (s *Service) wakeAt(due time.Time) {
	if s.timer != nil {
		s.timer.Stop()
	}
	s.wake, s.timer = due, time.AfterFunc(time.Until(due), func() { s.ticks.do(s.tick) })
}

func (f *periodic) Stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if delete(f.periodic, f); len(f.periodic) == 0 && f.timer != nil {
		f.timer.Stop()
		f.timer = nil
	}
}

// The next update says all there is to say.
func (*periodic) Resume()        {}
func (*periodic) Resync()        {}
func (*periodic) RightsChanged() {}

// takeDue returns the feeds whose time has come, and those of them that have missed updates.
func (s *Service) takeDue() (due, behind []*periodic) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	var next time.Time
	for f := range s.periodic {
		if late := now.Sub(f.due); late > max(f.period, catchUp) {
			due, behind, f.due = append(due, f), append(behind, f), f.due.Add(late.Truncate(f.period)+f.period)
		} else if late >= 0 {
			due, f.due = append(due, f), f.due.Add(f.period)
		}
		if next.IsZero() || f.due.Before(next) {
			next = f.due
		}
	}
	if !next.IsZero() {
		s.wakeAt(next)
	}
	slices.SortFunc(due, func(a, b *periodic) int { return cmp.Compare(a.sink.ID(), b.sink.ID()) })
	return due, behind
}

// tick makes all updates that are due from one snapshot.
func (s *Service) tick() {
	due, behind := s.takeDue()
	for _, f := range behind {
		f.sink.Suspend(publisher.InsufficientResources)
	}
	type seen struct {
		identity string
		rights   *nacm.Rights
	}
	now, roots, views := s.Now(), s.snapshot(due), map[seen]*tree.Node{}
	for _, f := range due {
		to, _ := f.sink.Audience()
		if !to.Ready {
			continue
		}
		key := seen{f.identity, to.Rights}
		if views[key] == nil {
			views[key], _ = f.viewOf(roots[f.datastore], to.Rights) // only too costly a filter gives none
		}
		if view := views[key]; view == nil {
			f.sink.Suspend(publisher.InsufficientResources)
		} else {
			f.send(f.sink, to, f.update(f.sink.ID(), view, now), view, now)
		}
	}
}

func (s *Service) snapshot(due []*periodic) map[datastore.Name]*tree.Node {
	wanted := map[datastore.Name]tree.Tops{}
	for _, f := range due {
		if tops, known := wanted[f.datastore]; known {
			wanted[f.datastore] = tops.Union(f.tops)
		} else {
			wanted[f.datastore] = f.tops
		}
	}
	roots := map[datastore.Name]*tree.Node{}
	for name, tops := range wanted {
		roots[name] = s.State.Layers(name, tops, true).Compose(tops)
	}
	return roots
}
