package xpath

import "github.com/pushlab/pushlab/internal/tree"

// A Matcher evaluates filters on one tree after another, in memory that it uses again. It is not safe for concurrent use.
type Matcher struct {
	run                  run
	cursors              [32]Cursor
	lists                [64]*Cursor
	nextCursor, nextList int
}

// Matches is x.Bool at the root of a tree.
func (m *Matcher) Matches(x *Expr, root *tree.Node) (result bool, err error) {
	defer catch(&err)
	m.run, m.nextCursor, m.nextList = x.newRun(), 0, 0
	m.run.scratch = m
	return x.value.toBool(m.run.at(m.run.down(nil, tree.Entry{Node: root}))), nil
}

// down is Cursor.Down.
func (r *run) down(parent *Cursor, e tree.Entry) *Cursor {
	m := r.scratch
	if m == nil || m.nextCursor == len(m.cursors) {
		return parent.Down(e)
	}
	c := &m.cursors[m.nextCursor]
	*c, m.nextCursor = Cursor{Entry: e, Parent: parent}, m.nextCursor+1
	return c
}

// list returns an empty node-set.
func (r *run) list() []*Cursor {
	const room = 2
	m := r.scratch
	if m == nil || m.nextList == len(m.lists) {
		return nil
	}
	m.nextList += room
	return m.lists[m.nextList-room : m.nextList-room : m.nextList]
}
