package tree

import (
	"encoding/binary"
	"iter"
	"math"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
)

// An Entry is an instance with its place in a collection. Entries are in the
// order of (Rank, Key). The zero Entry is absent.
type Entry struct {
	Node *Node
	Key  string
	Rank uint64 // 0 where the order is that of the keys
}

type entries struct {
	byKey  *treap
	byRank *treap // only where ranked
	count  int
}

// ranked reports whether entries keep the order they were given in.
func ranked(s *schema.Node) bool { return s.UserOrdered || s.InMessage || !s.Keyed() }

// Ranks leave gaps, so that an insertion rarely renumbers anything.
const (
	firstRank = 1 << 62
	rankGap   = 1 << 32
)

func rankKey(rank uint64) string { return string(binary.BigEndian.AppendUint64(nil, rank)) }

// Key returns the index key of the entry of s that has these key values.
func Key(s *schema.Node, values []schema.Value) string {
	if s.Kind == schema.LeafList {
		return keyPart(s, values[0].Text)
	}
	parts := make([]string, len(values))
	for i, v := range values {
		parts[i] = keyPart(s.Keys[i], v.Text)
	}
	return strings.Join(parts, "\x00")
}

// keyPart puts a number's length first, so that 9 sorts before 10.
func keyPart(leaf *schema.Node, text string) string {
	if leaf.Type.Kind == schema.Integer {
		return string(rune('0'+len(text))) + text
	}
	return text
}

func (n *Node) key() string {
	if keys := n.schema.Keys; len(keys) == 1 {
		return keyPart(keys[0], n.Child(keys[0]).Text())
	}
	return Key(n.schema, n.Step().Keys)
}

// Len returns the number of instances that n stands for.
func (n *Node) Len() int {
	switch {
	case n == nil:
		return 0
	case n.entries == nil:
		return 1
	}
	return n.entries.count
}

// Entries yields a collection's entries in order. Any other node yields itself.
func (n *Node) Entries() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		switch {
		case n == nil:
		case n.entries == nil:
			yield(Entry{Node: n})
		case n.entries.byRank != nil:
			n.entries.byRank.each(yield)
		default:
			n.entries.byKey.each(yield)
		}
	}
}

func (n *Node) index() *treap {
	if n == nil || n.entries == nil {
		return nil
	}
	return n.entries.byKey
}

// Lookup returns the collection's entry with an index key.
func (n *Node) Lookup(key string) Entry { return n.index().get(key) }

// Find returns the entry whose keys have these canonical values, or nil.
func (n *Node) Find(keys ...string) *Node {
	if n == nil {
		return nil
	}
	values := make([]schema.Value, len(keys))
	for i, key := range keys {
		values[i].Text = key
	}
	return n.Lookup(Key(n.schema, values)).Node
}

// Before returns the entry that precedes e in a collection that keeps order.
func (n *Node) Before(e Entry) Entry { return n.entries.byRank.before(rankKey(e.Rank)) }

// place returns the collection with e in it, at e's rank.
func (n *Node) place(e Entry) *Node {
	var c entries
	if n != nil {
		c = *n.entries
	}
	old := c.byKey.get(e.Key)
	switch {
	case old == e:
		return n
	case old.Node == nil:
		c.count++
	case old.Rank != e.Rank:
		c.byRank = c.byRank.delete(rankKey(old.Rank))
	}
	c.byKey = c.byKey.put(e.Key, e)
	if e.Rank != 0 {
		c.byRank = c.byRank.put(rankKey(e.Rank), e)
	}
	return &Node{schema: e.Node.schema, entries: &c}
}

func (n *Node) last() Entry {
	if n == nil {
		return Entry{}
	}
	return n.entries.byRank.before(rankKey(math.MaxUint64))
}

func (n *Node) nextRank() uint64 {
	if last := n.last(); last.Node != nil {
		return last.Rank + rankGap
	}
	return firstRank
}

// put replaces the entry with the same keys where it stands, or appends.
func (n *Node) put(entry *Node) *Node {
	if entry.schema.Kind == schema.List && !entry.schema.Keyed() {
		return n.add(entry)
	}
	e := Entry{Node: entry, Key: entry.key()}
	if ranked(entry.schema) {
		if e.Rank = n.Lookup(e.Key).Rank; e.Rank == 0 {
			e.Rank = n.nextRank()
		}
	}
	return n.place(e)
}

// add is put, but appends an entry that may repeat even if an equal one is there.
func (n *Node) add(entry *Node) *Node {
	if entry.schema.Keyed() {
		return n.put(entry)
	}
	e := Entry{entry, entry.key(), n.nextRank()}
	if n.Lookup(e.Key).Node != nil {
		e.Key += "\x00" + rankKey(e.Rank)
	}
	return n.place(e)
}

// Delete returns the collection without an entry, or nil if none is left.
func (n *Node) Delete(key string) *Node {
	old := n.Lookup(key)
	switch {
	case old.Node == nil:
		return n
	case n.entries.count == 1:
		return nil
	}
	c := n.entries
	return &Node{schema: n.schema, entries: &entries{c.byKey.delete(key), c.byRank.delete(rankKey(old.Rank)), c.count - 1}}
}

// MoveAfter returns the user-ordered collection with the entry that has key
// right behind previous, or first if previous is absent.
func (n *Node) MoveAfter(key string, previous Entry) *Node {
	e := n.Lookup(key)
	next := n.entries.byRank.after(rankKey(previous.Rank))
	switch {
	case next == e || previous == e:
		return n
	case next.Node == nil:
		e.Rank = previous.Rank + rankGap
	case previous.Node == nil:
		e.Rank = next.Rank - rankGap
	case next.Rank-previous.Rank > 1:
		e.Rank = previous.Rank + (next.Rank-previous.Rank)/2
	default:
		var spread *Node
		for old := range n.Entries() {
			spread = spread.put(old.Node)
		}
		return spread.MoveAfter(key, spread.Lookup(previous.Key))
	}
	return n.place(e)
}

// MoveLast returns the user-ordered collection with the entry that has key at its end.
func (n *Node) MoveLast(key string) *Node { return n.MoveAfter(key, n.last()) }

// MapEntries returns a collection with each entry replaced by what change
// returns, as Map does. Any other node is its own only entry.
func (n *Node) MapEntries(change func(Entry) *Node) *Node {
	if n.entries == nil {
		return change(Entry{Node: n})
	}
	c := *n.entries
	c.byKey = c.byKey.mapped(func(e Entry) Entry {
		if e.Node = change(e); e.Node == nil {
			c.count--
		}
		return e
	})
	switch c.byKey {
	case n.entries.byKey:
		return n
	case nil:
		return nil
	}
	c.byRank = c.byRank.mapped(func(e Entry) Entry { return c.byKey.get(e.Key) })
	return &Node{schema: n.schema, entries: &c}
}

// ChangedEntries yields the pairs of entries that two versions of a collection
// do not share, in key order. For other nodes it yields the pair itself.
func ChangedEntries(a, b *Node) iter.Seq2[Entry, Entry] {
	return func(yield func(a, b Entry) bool) {
		switch {
		case a == b:
		case a.index() == nil && b.index() == nil:
			yield(Entry{Node: a}, Entry{Node: b})
		default:
			differences(a.index(), b.index(), yield)
		}
	}
}

// ChangedChildren yields the pairs of children that two versions of a node do not share.
func ChangedChildren(a, b *Node) iter.Seq2[*Node, *Node] {
	return func(yield func(a, b *Node) bool) {
		for as, bs := a.Children(), b.Children(); len(as)+len(bs) > 0; {
			var x, y *Node
			switch {
			case len(bs) == 0 || len(as) > 0 && as[0].schema.Index < bs[0].schema.Index:
				x, as = as[0], as[1:]
			case len(as) == 0 || bs[0].schema.Index < as[0].schema.Index:
				y, bs = bs[0], bs[1:]
			default:
				x, y, as, bs = as[0], bs[0], as[1:], bs[1:]
			}
			if x != y && !yield(x, y) {
				return
			}
		}
	}
}
