package yangpush

import (
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/tree"
)

// pollInterval is how often a subscription with a delta reads the counters.
const pollInterval = 250 * time.Millisecond

// An onChange is one receiver's on-change updates. Only the changes worker touches its fields.
type onChange struct {
	*selection
	sink *publisher.Sink

	layers datastore.Layers
	rights *nacm.Rights
	// current is the view of layers, or nil if that could not be made.
	current *tree.Node
	changed time.Time
	replica
	needsSync bool

	damper, poller *time.Timer
}

// A replica is what the receiver has.
type replica struct {
	sent    *tree.Node
	patchID uint32
	churn   churn
}

func (sel *selection) startOnChange(sink *publisher.Sink, previous publisher.Feed) publisher.Feed {
	f := &onChange{selection: sel, sink: sink, needsSync: sel.sync}
	sel.mu.Lock()
	defer sel.mu.Unlock()
	// Taken now, so that a change right after the reply is a change.
	layers, now := sel.State.Layers(sel.datastore, nil, false), sel.Now()
	sel.watching[f], sel.pending = true, nil
	sel.changes.do(func() {
		// After a modification the receiver keeps what it has, unless it can be sent all anew.
		if before, ok := previous.(*onChange); ok && !before.needsSync && (before.identity == f.identity || !f.sync) {
			f.replica, f.needsSync = before.replica, false
		}
		f.follow(layers, now)
		f.poll()
	})
	return f
}

func (f *onChange) Stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.watching, f)
	f.changes.do(func() {
		for _, t := range []*time.Timer{f.damper, f.poller} {
			if t != nil {
				t.Stop()
			}
		}
	})
}

func (f *onChange) again() { f.follow(f.layers, f.Now()) }

func (f *onChange) Resume()        { f.changes.do(f.again) }
func (f *onChange) RightsChanged() { f.changes.do(f.again) }

func (f *onChange) Resync() {
	f.changes.do(func() {
		f.needsSync = true
		f.again()
	})
}

func (f *onChange) poll() {
	if _, running := f.sink.Audience(); running && f.delta != nil && f.datastore == datastore.Operational {
		f.poller = time.AfterFunc(pollInterval, func() {
			f.changes.do(func() {
				f.again()
				f.poll()
			})
		})
	}
}

// follow takes in a new state of the datastore, and reports it if that is due.
func (f *onChange) follow(layers datastore.Layers, at time.Time) {
	to, running := f.sink.Audience()
	if !running {
		return
	}
	if f.delta != nil {
		layers = f.State.Layers(f.datastore, f.tops, true)
	}
	before := f.current
	now, err := f.look(layers, to.Rights)
	if f.layers, f.rights, f.current = layers, to.Rights, now; err != nil {
		f.sink.Suspend(publisher.InsufficientResources)
		return
	}
	if before != now {
		f.changed = at
	}
	if f.sent == nil {
		f.sent = now
	}
	if f.damper != nil && before != nil {
		f.churn.note(before, now)
	}
	if to.Ready && f.needsSync {
		f.sendAll(to)
	} else if to.Ready && f.damper == nil {
		f.sendChanges(to)
	}
}

// look returns the new view. Where it can, it works out only the entries that changed.
func (f *onChange) look(layers datastore.Layers, rights *nacm.Rights) (*tree.Node, error) {
	if f.current == nil || rights != f.rights {
		return f.view(layers, rights)
	}
	focus, touched := datastore.Focus{}, false
	for i, layer := range layers {
		a, b := f.tops.Only(f.layers[i]), f.tops.Only(layer)
		focus.AddChanged(a, b)
		for range tree.ChangedChildren(a, b) {
			touched = true
		}
	}
	// A default in operational may hang on anything.
	if !touched && (f.local || f.datastore != datastore.Operational || slices.Equal(layers, f.layers)) {
		return f.current, nil
	} else if !f.local {
		return f.view(layers, rights)
	}
	part, err := f.view(focus.CutAll(layers), rights)
	if err != nil {
		return nil, err
	}
	view := f.current
	for c := range tree.Diff(focus.Cut(f.current), part) {
		view = view.Apply(c)
	}
	return view, nil
}

func (f *onChange) sendAll(to publisher.Audience) {
	// Where access control applies, an empty update is not sent (RFC 8641, 3.9).
	silent, now := to.Rights != nil && len(f.current.Children()) == 0, f.Now()
	if silent || f.send(f.sink, to, f.update(f.sink.ID(), f.current, now), f.current, now) {
		f.replica, f.needsSync = replica{sent: f.current}, false
	}
}

func (f *onChange) sendChanges(to publisher.Audience) {
	changes, sent := f.reportable(f.replica, f.current)
	if len(changes) == 0 {
		f.sent, f.churn = sent, nil
		return
	}
	// If it is not taken, the next patch starts from the same place (RFC 8641, 3.11.1).
	if !f.send(f.sink, to, f.patch(f.sink.ID(), f.patchID, changes, f.changed), nil, f.Now()) {
		return
	}
	if f.replica = (replica{sent: sent, patchID: f.patchID + 1}); f.dampening > 0 {
		f.damper = time.AfterFunc(f.dampening, func() {
			f.changes.do(func() {
				f.damper = nil
				f.again()
			})
		})
	}
}
