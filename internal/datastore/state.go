package datastore

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/tree"
)

// A Source supplies a part of the operational state.
type Source struct {
	// Tops names the top-level nodes that it fills, as "module:name".
	Tops []string
	// Read returns a root. It should share what has not changed with the last
	// one, since on-change subscriptions look only at what differs.
	Read func() *tree.Node
	// Volatile sources change without saying so, as counters do. Read of any
	// other must not wait, nor call the publisher.
	Volatile bool
}

// State is the operational datastore: the running configuration, its sources
// laid over it in the order they were added, and what set-state has done over all.
type State struct {
	store   *Store
	sources []Source

	setting sync.Mutex
	set     atomic.Pointer[overlay]
}

// NewState returns the operational datastore of a store.
func NewState(store *Store) *State {
	s := &State{store: store}
	empty := tree.New(store.schema().Root)
	s.set.Store(&overlay{empty, empty})
	return s
}

// Add adds a source. All are added before the first read.
func (s *State) Add(source Source) { s.sources = append(s.sources, source) }

// Layers is a datastore at one moment, not yet merged. A configuration has one
// layer. Operational has the running configuration, each source, and the two of an overlay.
type Layers []*tree.Node

// Layers reads a datastore. Sources that have nothing below tops, and volatile
// ones unless they are wanted, give nil.
func (s *State) Layers(name Name, tops tree.Tops, volatile bool) Layers {
	if name != Operational {
		return Layers{s.store.Get(name)}
	}
	layers := Layers{s.store.Get(Running)}
	for _, source := range s.sources {
		var root *tree.Node
		if (volatile || !source.Volatile) && slices.ContainsFunc(source.Tops, func(top string) bool { return tops.Has(s.store.schema().Find(top)) }) {
			root = source.Read()
		}
		layers = append(layers, root)
	}
	set := s.set.Load()
	return append(layers, set.hidden, set.shown)
}

// Compose merges the layers below tops.
func (l Layers) Compose(tops tree.Tops) *tree.Node {
	root := l[0]
	for i, layer := range l[1:] {
		if layer = tops.Only(layer); i+1 == len(l)-2 {
			root = subtract(root, layer)
		} else {
			root = tree.Merge(root, layer)
		}
	}
	return root
}

// Read returns the configuration, and the state below tops, without defaults.
func (s *State) Read(tops tree.Tops) *tree.Node {
	return s.Layers(Operational, tops, true).Compose(tops)
}
