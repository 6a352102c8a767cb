package tree

import (
	"cmp"
	"hash/maphash"
)

// A treap is a persistent search tree. Its priorities are hashes of its keys,
// so its shape depends on its keys alone, and two versions can be compared by
// walking only where their pointers differ. B-tree libraries hide their nodes
// and cannot do that.
type treap struct {
	key         string
	priority    uint64
	left, right *treap
	entry       Entry
}

// A random seed keeps a client from choosing keys that unbalance the tree.
var seed = maphash.MakeSeed()

func (t *treap) above(other *treap) bool {
	return cmp.Or(cmp.Compare(t.priority, other.priority), cmp.Compare(t.key, other.key)) > 0
}

func (t *treap) with(left, right *treap) *treap {
	if left == t.left && right == t.right {
		return t
	}
	c := *t
	c.left, c.right = left, right
	return &c
}

func (t *treap) get(key string) Entry {
	for t != nil {
		switch c := cmp.Compare(key, t.key); {
		case c == 0:
			return t.entry
		case c < 0:
			t = t.left
		default:
			t = t.right
		}
	}
	return Entry{}
}

func (t *treap) put(key string, e Entry) *treap {
	return t.insert(&treap{key: key, priority: maphash.String(seed, key), entry: e})
}

func (t *treap) insert(n *treap) *treap {
	switch {
	case t == nil:
	case n.key == t.key:
		n.left, n.right = t.left, t.right
	case n.above(t):
		n.left, _, n.right = t.split(n.key)
	case n.key < t.key:
		return t.with(t.left.insert(n), t.right)
	default:
		return t.with(t.left, t.right.insert(n))
	}
	return n
}

func (t *treap) split(key string) (below *treap, at Entry, above *treap) {
	switch {
	case t == nil:
		return nil, Entry{}, nil
	case key == t.key:
		return t.left, t.entry, t.right
	case key < t.key:
		below, at, above = t.left.split(key)
		return below, at, t.with(above, t.right)
	}
	below, at, above = t.right.split(key)
	return t.with(t.left, below), at, above
}

func (t *treap) delete(key string) *treap {
	switch {
	case t == nil:
		return nil
	case key == t.key:
		return join(t.left, t.right)
	case key < t.key:
		return t.with(t.left.delete(key), t.right)
	}
	return t.with(t.left, t.right.delete(key))
}

func join(left, right *treap) *treap {
	switch {
	case left == nil:
		return right
	case right == nil:
		return left
	case left.above(right):
		return left.with(left.left, join(left.right, right))
	}
	return right.with(join(left, right.left), right.right)
}

// before returns the entry with the greatest key below key.
func (t *treap) before(key string) (found Entry) {
	for t != nil {
		if t.key < key {
			found, t = t.entry, t.right
		} else {
			t = t.left
		}
	}
	return found
}

// after returns the entry with the least key above key.
func (t *treap) after(key string) (found Entry) {
	for t != nil {
		if t.key > key {
			found, t = t.entry, t.left
		} else {
			t = t.right
		}
	}
	return found
}

func (t *treap) each(yield func(Entry) bool) bool {
	return t == nil || t.left.each(yield) && yield(t.entry) && t.right.each(yield)
}

// mapped changes each entry in order, in time linear in their number.
func (t *treap) mapped(change func(Entry) Entry) *treap {
	if t == nil {
		return nil
	}
	left, e, right := t.left.mapped(change), change(t.entry), t.right.mapped(change)
	switch {
	case e.Node == nil:
		return join(left, right)
	case e == t.entry:
		return t.with(left, right)
	}
	return &treap{t.key, t.priority, left, right, e}
}

// differences yields, in key order, the pairs that differ. An absent entry is zero.
func differences(a, b *treap, yield func(a, b Entry) bool) bool {
	switch {
	case a == b:
		return true
	case b == nil || a != nil && a.above(b):
		left, at, right := b.split(a.key)
		return differences(a.left, left, yield) && (a.entry == at || yield(a.entry, at)) && differences(a.right, right, yield)
	}
	left, at, right := a.split(b.key)
	return differences(left, b.left, yield) && (at == b.entry || yield(at, b.entry)) && differences(right, b.right, yield)
}
