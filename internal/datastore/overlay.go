package datastore

import (
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// An overlay is what set-state has done: the nodes of the lower layers that it
// has deleted, which are marked Hidden, and the nodes that it has written.
type overlay struct{ hidden, shown *tree.Node }

func subtract(n, hidden *tree.Node) *tree.Node {
	if n == nil || hidden.Marks().Hidden {
		return nil
	}
	for _, c := range hidden.Children() {
		if c.Marks().Hidden {
			n = n.Set(c.Schema(), nil)
			continue
		}
		for e := range c.Entries() {
			step := e.Node.Step()
			if rest := subtract(n.Instance(step), e.Node); rest == nil || rest.Hollow() {
				n = n.Remove(step)
			} else {
				n = n.Put(rest)
			}
		}
	}
	return n
}

// Set edits the operational state as edit-config would. Only types are checked:
// operational data need not meet the other constraints (RFC 8342, 5.3).
func (s *State) Set(elements []*xmldom.Element) error {
	s.setting.Lock()
	defer s.setting.Unlock()
	d := tree.Decoder{Schema: s.store.schema()}
	tops := tree.Tops{}
	for _, e := range elements {
		top, err := d.Child(d.Schema.Root, e, nil)
		if err != nil {
			return err
		}
		tops = append(tops, top)
	}
	layers := s.Layers(Operational, tops, true)
	if focus := (Focus{}); focus.addEdited(d, d.Schema.Root, elements) {
		layers = focus.CutAll(layers)
	}
	before := layers.Compose(tops)
	after, err := Edit{Elements: elements, Default: Merge}.Apply(d, before)
	if err != nil {
		return err
	}
	layers[len(layers)-1] = nil
	s.set.Store(s.set.Load().with(layers.Compose(tops), before, after))
	return nil
}

// addEdited names the entries that an edit names. It reports false if the edit may touch others.
func (f Focus) addEdited(d tree.Decoder, parent *schema.Node, elements []*xmldom.Element) bool {
	for _, e := range elements {
		s, err := d.Child(parent, e, nil)
		if err != nil || plain(s) && (len(e.Attrs) > 0 || !f.addEdited(d, s, e.Children)) {
			return false
		}
		if step, err := d.Step(s, e, nil); Divisible(s) && err == nil {
			f.Add(s, tree.Key(s, step.Keys))
		}
	}
	return true
}

// with returns the overlay that turns before into after. Below is what the layers under it give.
func (o overlay) with(below, before, after *tree.Node) *overlay {
	for c := range tree.Diff(before, after) {
		path := c.Path
		if last := &path[len(path)-1]; last.Node.Repeats() && !last.Node.Keyed() {
			last.Keys = nil // its entries have no identity, so it is set as one
		}
		now := after.At(path)
		if old := below.At(path); now == nil && old != nil {
			o.hidden = o.hidden.SetAt(path, old.Marked(tree.Marks{Hidden: true}))
		}
		if o.shown = o.shown.SetAt(path, now); now != nil && path[len(path)-1].Node.UserOrdered {
			list := path[:len(path)-1].With(schema.Step{Node: now.Schema()})
			o.shown = o.shown.SetAt(list, after.At(list))
		}
	}
	return &o
}

// Forget drops what set-state has done to nodes whose configuration has changed.
func (s *State) Forget(before, after *tree.Node) {
	s.setting.Lock()
	defer s.setting.Unlock()
	o := *s.set.Load()
	if len(o.shown.Children())+len(o.hidden.Children()) == 0 {
		return
	}
	for c := range tree.Diff(before, after) {
		if o.hidden = o.hidden.SetAt(c.Path, nil); c.Kind != tree.Created || c.New.Schema().Type != nil {
			o.shown = o.shown.SetAt(c.Path, nil)
		}
	}
	s.set.Store(&o)
}
