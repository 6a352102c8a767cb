package datastore

import (
	"slices"

	"github.com/pushlab/pushlab/internal/tree"
)

// A Source supplies a part of the operational state.
type Source struct {
	// Tops names the top-level nodes that it fills, as "module:name". Nil stands for any.
	Tops []string
	// Read returns a root. It must return the same one for as long as it can,
	// since on-change subscriptions look only at what differs.
	Read func() *tree.Node
	// Volatile sources change without saying so, as counters do.
	Volatile bool
}

// State is the operational datastore: the running configuration with its
// sources laid over it, in the order they were added.
type State struct {
	store   *Store
	sources []Source
}

// NewState returns the operational datastore of a store.
func NewState(store *Store) *State { return &State{store: store} }

// Add adds a source. All are added before the first read.
func (s *State) Add(source Source) { s.sources = append(s.sources, source) }

// Layers returns the running configuration and then the root of each source.
// A source that has nothing below tops, or is volatile when that is not wanted, gives nil.
func (s *State) Layers(tops tree.Tops, volatile bool) []*tree.Node {
	layers := []*tree.Node{s.store.Get(Running)}
	for _, source := range s.sources {
		var root *tree.Node
		relevant := source.Tops == nil || slices.ContainsFunc(source.Tops, func(name string) bool { return tops.Has(s.store.schema().Find(name)) })
		if relevant && (volatile || !source.Volatile) {
			root = source.Read()
		}
		layers = append(layers, root)
	}
	return layers
}

// Compose merges layers below tops.
func Compose(layers []*tree.Node, tops tree.Tops) *tree.Node {
	root := layers[0]
	for _, layer := range layers[1:] {
		for _, c := range layer.Children() {
			if s := c.Schema(); tops.Has(s) {
				root = root.Set(s, tree.Merge(root.Child(s), c))
			}
		}
	}
	return root
}

// Read returns the configuration and state below tops, without defaults.
func (s *State) Read(tops tree.Tops) *tree.Node { return Compose(s.Layers(tops, true), tops) }
