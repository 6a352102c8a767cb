package datastore

import (
	"cmp"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Focus names some entries of the outermost lists, by their keys. Work on a
// tree that is cut down to them costs what they hold, not what the lists hold.
type Focus map[*schema.Node]map[string]bool

// Divisible reports whether the entries of n mean the same without each other:
// n is a list with keys and no order of the user's, below nothing but plain containers.
func Divisible(n *schema.Node) bool {
	return n.Kind == schema.List && n.Keyed() && !n.UserOrdered && plain(n.DataParent) && !n.InCase()
}

func plain(n *schema.Node) bool {
	return n.Kind == schema.Root || n.Structural() && !n.InCase() && plain(n.DataParent)
}

// Add names one entry.
func (f Focus) Add(list *schema.Node, key string) {
	if f[list] == nil {
		f[list] = map[string]bool{}
	}
	f[list][key] = true
}

// AddChanged names the entries in which two trees differ.
func (f Focus) AddChanged(a, b *tree.Node) {
	for x, y := range tree.ChangedChildren(a, b) {
		if s := cmp.Or(x, y).Schema(); plain(s) {
			f.AddChanged(x, y)
		} else if Divisible(s) {
			for old, e := range tree.ChangedEntries(x, y) {
				f.Add(s, cmp.Or(e.Key, old.Key))
			}
		}
	}
}

// Cut returns n, which may be nil, with only the named entries in its divisible lists.
func (f Focus) Cut(n *tree.Node) *tree.Node {
	for _, c := range n.Children() {
		switch s := c.Schema(); {
		case plain(s):
			if c = f.Cut(c); c.Hollow() {
				c = nil
			}
			n = n.Set(s, c)
		case Divisible(s) && len(f[s]) > c.Len()/2:
			n = n.Set(s, c.MapEntries(func(e tree.Entry) *tree.Node {
				if f[s][e.Key] {
					return e.Node
				}
				return nil
			}))
		case Divisible(s):
			n = n.Set(s, nil)
			for key := range f[s] {
				n = n.Put(c.Lookup(key).Node)
			}
		}
	}
	return n
}

// CutAll cuts each layer.
func (f Focus) CutAll(layers Layers) Layers {
	cut := make(Layers, len(layers))
	for i, layer := range layers {
		cut[i] = f.Cut(layer)
	}
	return cut
}
