package yangpush

import (
	"maps"
	"math/big"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// target returns a path as a resource identifier (RFC 8040, 3.5.3).
func target(path schema.Path) string {
	var b strings.Builder
	for _, step := range path {
		b.WriteString("/" + step.Node.QualifiedName())
		for i, key := range step.Keys {
			separator := ","
			if i == 0 {
				separator = "="
			}
			b.WriteString(separator + strings.ReplaceAll(url.QueryEscape(key.Text), "+", "%20"))
		}
	}
	return b.String()
}

// operation is the change-type of RFC 8641.
func operation(c tree.Change) string {
	if c.Kind == tree.Created && c.New.Schema().UserOrdered {
		return "insert"
	}
	return []string{tree.Created: "create", tree.Deleted: "delete", tree.Replaced: "replace", tree.Moved: "move"}[c.Kind]
}

// churn holds the last change of each node during a dampening period, by target.
type churn map[string]tree.Change

func (ch *churn) note(before, after *tree.Node) {
	for c := range tree.Diff(before, after) {
		if *ch == nil {
			*ch = churn{}
		}
		(*ch)[target(c.Path)] = c
	}
}

// cancelled returns the churn that the net changes do not show, with today's values (RFC 8641, 3.3).
func (ch churn) cancelled(net []tree.Change, now *tree.Node) (changes []tree.Change) {
	if len(ch) == 0 {
		return nil
	}
	// A move carries no value, so it does not speak for what is below it.
	told := map[string]bool{}
	for _, c := range net {
		told[target(c.Path)] = c.Kind != tree.Moved
	}
	for _, name := range slices.Sorted(maps.Keys(ch)) { // ancestors first
		c := ch[name]
		_, covered := told[name]
		for i := range c.Path {
			covered = covered || told[target(c.Path[:i])]
		}
		if covered {
			continue
		}
		if c.New = now.At(c.Path); c.New == nil {
			c.Kind = tree.Deleted
		} else if c.Kind == tree.Deleted {
			c.Kind = tree.Created
		}
		if step := c.Path[len(c.Path)-1]; c.New != nil && step.Node.UserOrdered {
			list := now.At(c.Path[:len(c.Path)-1]).Child(step.Node)
			c.After = list.Before(list.Lookup(tree.Key(step.Node, step.Keys))).Node
		}
		told[name], changes = c.Kind != tree.Moved, append(changes, c)
	}
	return changes
}

// withinDelta reports whether a change is of a number that has moved too little.
func (sel *selection) withinDelta(c tree.Change, sent *tree.Node) bool {
	if sel.delta == nil || c.Kind != tree.Replaced {
		return false
	}
	var numbers [2]*big.Rat
	for i, v := range []schema.Value{sent.At(c.Path).Value(), c.New.Value()} {
		if v.Type == nil || v.Type.Kind != schema.Integer && v.Type.Kind != schema.Decimal {
			return false
		}
		numbers[i], _ = new(big.Rat).SetString(v.Text) // the value is valid
	}
	distance := new(big.Rat).Sub(numbers[0], numbers[1])
	return distance.Abs(distance).Cmp(sel.delta) < 0
}

// reportable returns the changes to send, and what the receiver counts as having after them.
func (sel *selection) reportable(r replica, now *tree.Node) (changes []tree.Change, sent *tree.Node) {
	net := slices.Collect(tree.Diff(r.sent, now))
	sent = now
	for _, c := range slices.Concat(net, r.churn.cancelled(net, now)) {
		if sel.withinDelta(c, r.sent) {
			sent = sent.SetAt(c.Path, r.sent.At(c.Path))
		} else if !sel.excluded[operation(c)] {
			changes = append(changes, c)
		}
	}
	return changes, sent
}

// patch returns a push-change-update.
func (sel *selection) patch(id publisher.ID, patchID uint32, changes []tree.Change, observed time.Time) *publisher.Event {
	b := sel.build("push-change-update", uint64(id)).In("datastore-changes", func(b *tree.Builder) {
		b.In("yang-patch", func(b *tree.Builder) {
			b.Uint("patch-id", uint64(patchID))
			for i, c := range changes {
				b.In("edit", func(b *tree.Builder) { describeEdit(b.Leaf("edit-id", "edit"+strconv.Itoa(i+1)), c) })
			}
		})
	})
	return sel.event(b, observed, "state-changed")
}

func describeEdit(b *tree.Builder, c tree.Change) {
	op := operation(c)
	b.Leaf("operation", op).Leaf("target", target(c.Path))
	if placed := op == "insert" || op == "move"; placed && c.After == nil {
		b.Leaf("where", "first")
	} else if placed {
		b.Leaf("where", "after").Leaf("point", target(c.Path[:len(c.Path)-1].With(c.After.Step())))
	}
	if c.Kind == tree.Created || c.Kind == tree.Replaced {
		b.Anydata("value", tree.Content{Tree: tree.New(c.New.Schema().DataParent).Put(c.New)})
	}
}
