package tree

import (
	"cmp"
	"iter"
	"slices"
	"sort"

	"github.com/pushlab/pushlab/internal/schema"
)

// ChangeKind says what happened to a node.
type ChangeKind uint8

// The kinds of change.
const (
	Created ChangeKind = iota
	Deleted
	Replaced
	Moved
)

// A Change is one difference between two trees.
type Change struct {
	Kind     ChangeKind
	Path     schema.Path
	Old, New *Node
	// After is the entry that a created or moved entry of a user-ordered list
	// follows. It is nil for the first.
	After *Node
}

// Diff yields changes that, applied in order, turn a into b. A created or
// deleted subtree is one change, but a container without presence comes and
// goes with its content. Entries that have no identity change as one collection.
func Diff(a, b *Node) iter.Seq[Change] {
	return func(yield func(Change) bool) {
		d := differ{yield: yield}
		d.children(a, b)
	}
}

// Equal reports whether two nodes hold the same data.
func Equal(a, b *Node) bool {
	switch {
	case a == b:
		return true
	case a == nil || b == nil || a.value.Text != b.value.Text || a.Len() != b.Len() || !a.content.equal(b.content):
		return false
	case a.entries != nil && (a.schema.UserOrdered || !a.schema.Keyed()):
		return slices.EqualFunc(slices.Collect(a.Entries()), slices.Collect(b.Entries()), func(x, y Entry) bool { return Equal(x.Node, y.Node) })
	case a.entries != nil:
		return differences(a.index(), b.index(), func(x, y Entry) bool { return Equal(x.Node, y.Node) })
	}
	return slices.EqualFunc(a.children, b.children, func(x, y *Node) bool { return x.schema == y.schema && Equal(x, y) })
}

type differ struct {
	yield   func(Change) bool
	path    schema.Path
	stopped bool
}

func (d *differ) report(kind ChangeKind, a, b, after *Node) {
	d.stopped = d.stopped || !d.yield(Change{kind, d.path.With(cmp.Or(b, a).Step()), a, b, after})
}

func (d *differ) children(a, b *Node) {
	// Deletions go first: creating a node in one case would take those of another away.
	for x, y := range ChangedChildren(a, b) {
		if y == nil {
			d.child(x, nil)
		}
	}
	for x, y := range ChangedChildren(a, b) {
		if y != nil {
			d.child(x, y)
		}
	}
}

func (d *differ) child(a, b *Node) {
	switch s := cmp.Or(a, b).schema; {
	case d.stopped:
	case !s.Repeats() || !s.Keyed() && (s.Kind == schema.List || a.repeated() || b.repeated()):
		d.instance(a, b)
	case s.UserOrdered:
		d.ordered(a, b)
	default:
		for x, y := range ChangedEntries(a, b) {
			if d.instance(x.Node, y.Node); d.stopped {
				return
			}
		}
	}
}

// repeated reports whether a leaf-list holds a value twice.
func (n *Node) repeated() bool {
	for e := range n.Entries() {
		if e.Key != e.Node.key() {
			return true
		}
	}
	return false
}

func (d *differ) instance(a, b *Node) {
	n := cmp.Or(b, a)
	switch {
	case a == b:
	case a == nil && (!n.schema.Structural() || b.Hollow()):
		d.report(Created, nil, b, nil)
	case b == nil && (!n.schema.Structural() || a.Hollow()):
		d.report(Deleted, a, nil, nil)
	case n.schema.Type != nil || n.content != nil || n.entries != nil:
		if !Equal(a, b) {
			d.report(Replaced, a, b, nil)
		}
	default:
		d.path = append(d.path, n.Step())
		d.children(a, b)
		d.path = d.path[:len(d.path)-1]
		if b.Hollow() && !a.Hollow() {
			d.report(Created, nil, b, nil)
		}
	}
}

func (d *differ) ordered(a, b *Node) {
	var placed []Entry
	reranked := false
	for x, y := range ChangedEntries(a, b) {
		if x.Node == nil {
			placed = append(placed, y)
			continue
		}
		d.instance(x.Node, y.Node)
		reranked = reranked || y.Node != nil && x.Rank != y.Rank
	}
	if reranked {
		placed = append(placed, moved(a, b)...)
	}
	slices.SortFunc(placed, func(x, y Entry) int { return cmp.Compare(x.Rank, y.Rank) })
	for _, e := range placed {
		if old := a.Lookup(e.Key).Node; old != nil {
			d.report(Moved, old, e.Node, b.Before(e).Node)
		} else {
			d.report(Created, nil, e.Node, b.Before(e).Node)
		}
	}
}

// moved returns the fewest entries that must move to give a the order of b:
// all but a longest run that is in the same order in both.
func moved(a, b *Node) []Entry {
	var common []Entry
	var oldRanks []uint64
	var tails, previous []int
	for e := range b.Entries() {
		old := a.Lookup(e.Key)
		if old.Node == nil {
			continue
		}
		at := sort.Search(len(tails), func(i int) bool { return oldRanks[tails[i]] > old.Rank })
		if at == len(tails) {
			tails = append(tails, 0)
		}
		tails[at] = len(common)
		before := -1
		if at > 0 {
			before = tails[at-1]
		}
		common, oldRanks, previous = append(common, e), append(oldRanks, old.Rank), append(previous, before)
	}
	for i := tails[len(tails)-1]; i >= 0; i = previous[i] {
		common[i] = Entry{}
	}
	return slices.DeleteFunc(common, func(e Entry) bool { return e.Node == nil })
}

// Apply returns n with a change from Diff applied. It needs only the change's Kind, Path, New and After.
func (n *Node) Apply(c Change) *Node {
	if c.Kind != Moved {
		n = n.SetAt(c.Path, c.New)
	}
	step := c.Path[len(c.Path)-1]
	if !step.Node.UserOrdered || c.Kind != Moved && c.Kind != Created {
		return n
	}
	listPath := c.Path[:len(c.Path)-1].With(schema.Step{Node: step.Node})
	list := n.At(listPath)
	var previous Entry
	if c.After != nil {
		previous = list.Lookup(c.After.key())
	}
	return n.SetAt(listPath, list.MoveAfter(Key(step.Node, step.Keys), previous))
}
