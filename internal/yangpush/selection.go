package yangpush

import (
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

const centisecond = 10 * time.Millisecond

// A selection is a datastore subscription's terms, understood.
type selection struct {
	*Service
	datastore datastore.Name
	filter    datastore.Filter
	tops      tree.Tops
	// reach holds the schema nodes that can be selected whole.
	reach []*schema.Node
	// local says that a change in one outermost entry can alter only that entry's part of the view.
	local bool
	// identity is equal where the selected data is.
	identity  string
	detailed  bool
	stateOnly bool

	period time.Duration // 0 for on-change
	anchor time.Time

	dampening time.Duration
	sync      bool
	excluded  map[string]bool
	delta     *big.Rat // nil without one
}

// Select implements publisher.Datastores.
func (s *Service) Select(terms *tree.Node, detailed bool) (publisher.Selection, error) {
	sel := &selection{Service: s, datastore: datastore.NameOf(terms.Get("datastore").Text()), detailed: detailed, stateOnly: terms.Get("state-only") != nil}
	if names := s.Store.Names(); !slices.Contains(names, sel.datastore) {
		return nil, publisher.Refuse(publisher.DatastoreNotSubscribable, "this device has no datastore %s; it has %v", sel.datastore, names)
	}
	if err := sel.readFilter(terms); err != nil {
		return nil, publisher.BadFilter(err)
	}
	switch periodic, change := terms.Get("periodic"), terms.Get("on-change"); {
	case periodic != nil:
		return sel, sel.readPeriod(periodic)
	case change != nil:
		return sel, sel.readOnChange(change)
	}
	return nil, publisher.Refuse("", "a datastore subscription needs periodic or on-change")
}

func (sel *selection) readFilter(terms *tree.Node) error {
	expression, subtree := terms.Get("datastore-xpath-filter"), terms.Get("datastore-subtree-filter")
	sel.identity = fmt.Sprint(sel.datastore, sel.stateOnly, expression, subtree)
	sel.reach, sel.local = []*schema.Node{sel.schema.Root}, true
	switch {
	case expression != nil:
		x, err := sel.Engine.FilterValue(expression.Value(), sel.Limits.XPath)
		if err != nil {
			return err
		}
		if sel.filter.XPath, sel.reach, sel.local = x, x.Reads(sel.schema.Root).Result, x.Local(); !x.SelectsNodes() {
			// It selects nothing (RFC 8641, datastore-xpath-filter), as an empty subtree filter does.
			sel.filter = datastore.Filter{Subtree: tree.CompileSubtree(sel.schema, &xmldom.Element{})}
		}
	case subtree != nil:
		if subtree.Content().Element.Value() != "" {
			return errors.New("a subtree filter holds elements, not text; for XPath use datastore-xpath-filter")
		}
		sel.filter.Subtree, sel.reach = tree.CompileSubtree(sel.schema, subtree.Content().Element), nil
		sel.filter.Subtree.Reach(
			func(n *schema.Node) { sel.reach = append(sel.reach, n) },
			func(n *schema.Node) { sel.local = sel.local && n.OutermostList() != nil })
	}
	sel.tops = sel.filter.Tops(sel.schema)
	return nil
}

func (sel *selection) readPeriod(periodic *tree.Node) error {
	period := periodic.Get("period").Uint()
	if least := sel.Limits.ShortestPeriod(); period < least {
		refusal := publisher.Refuse(publisher.PeriodUnsupported, "the period is %d centiseconds, and the shortest is %d (--min-period)", period, least)
		refusal.Hints = []publisher.Hint{{Name: "period-hint", Value: strconv.FormatUint(least, 10)}}
		return refusal
	}
	sel.period = time.Duration(period) * centisecond
	sel.anchor, _ = schema.ParseTime(periodic.Get("anchor-time").Text()) // absent gives none
	return nil
}

func (sel *selection) readOnChange(terms *tree.Node) error {
	sel.dampening, sel.sync = time.Duration(terms.Get("dampening-period").Uint())*centisecond, terms.TextOr("sync-on-start") == "true"
	sel.excluded = map[string]bool{}
	for kind := range terms.All("excluded-change") {
		sel.excluded[kind.Text()] = true
	}
	if delta := terms.Get("delta"); delta != nil {
		sel.delta, _ = new(big.Rat).SetString(delta.Text()) // its type is a number
	}
	if sel.datastore == datastore.Operational {
		sel.local = sel.local && sel.defaultsAreLocal()
	}
	if reach := sel.reachable(); len(reach) > 0 && !slices.ContainsFunc(reach, sel.watchable) {
		return publisher.Refuse(publisher.OnChangeUnsupported,
			"all that the filter selects is periodic-only, as counters are; use a period, or the delta of pushlab-yang-push")
	}
	return nil
}

// reachable is reach without what the datastore cannot hold.
func (sel *selection) reachable() []*schema.Node {
	return slices.DeleteFunc(slices.Clone(sel.reach), func(n *schema.Node) bool {
		return n.InMessage || !n.Config && sel.datastore != datastore.Operational
	})
}

func (sel *selection) watchable(n *schema.Node) bool { return sel.delta != nil || !sel.periodicOnly(n) }

// defaultsAreLocal reports whether each when that decides about a default stays within its outermost entry.
func (sel *selection) defaultsAreLocal() bool {
	local := true
	for _, top := range sel.schema.Root.Data {
		if !sel.tops.Has(top) {
			continue
		}
		top.Walk(func(n *schema.Node) {
			for _, when := range n.Whens {
				if at, list := n, n.OutermostList(); len(n.Defaults) > 0 || n.Structural() {
					if when.OnParent {
						at = n.DataParent
					}
					local = local && list != nil && sel.Engine.Of(when.XPath).Reads(at).Top >= list.Depth
				}
			}
		})
	}
	return local
}

// view returns what a receiver may see of the selection.
func (sel *selection) view(layers datastore.Layers, rights *nacm.Rights) (*tree.Node, error) {
	return sel.viewOf(layers.Compose(sel.tops), rights)
}

func (sel *selection) viewOf(root *tree.Node, rights *nacm.Rights) (*tree.Node, error) {
	operational := sel.datastore == datastore.Operational
	if operational {
		root = datastore.WithDefaults(sel.Engine, root, sel.tops, true, true)
	}
	root, err := sel.filter.Apply(rights.Readable(sel.tops.Only(root)), 0)
	if err != nil {
		return nil, err
	}
	if sel.stateOnly {
		root = datastore.Keep(root, func(n *tree.Node) bool { return !n.Schema().Config })
	}
	if operational && sel.period == 0 && sel.delta == nil {
		root = sel.withoutPeriodicOnly(root)
	}
	return root, nil
}

// volatile reports whether the selection needs the sources that change unannounced.
func (sel *selection) volatile() bool { return sel.period > 0 || sel.delta != nil }

// Admit implements publisher.Selection.
func (sel *selection) Admit(rights *nacm.Rights, encoding publisher.Encoding) error {
	if sel.period == 0 && len(sel.reachable()) == 0 {
		return publisher.Refuse(publisher.UnchangingSelection, "the filter can select nothing in the datastore %s", sel.datastore)
	}
	if sel.period == 0 && !sel.sync {
		return nil
	}
	view, err := sel.view(sel.State.Layers(sel.datastore, sel.tops, sel.volatile()), rights)
	if err != nil {
		return publisher.BadFilter(err)
	}
	if refusal := sel.measure(sel.update(0, view, sel.Now()), view, publisher.Audience{Encoding: encoding}); refusal != nil {
		return refusal
	}
	return nil
}

// update returns a push-update.
func (sel *selection) update(id publisher.ID, contents *tree.Node, at time.Time) *publisher.Event {
	b := sel.build("push-update", uint64(id)).Anydata("datastore-contents", tree.Content{Tree: contents})
	if sel.period > 0 {
		return sel.event(b, at, "current-accounting")
	}
	return sel.event(b, at, "initial-state")
}

func (sel *selection) event(b *tree.Builder, at time.Time, point string) *publisher.Event {
	if sel.detailed {
		b.Time("timestamp", at).Leaf("point-in-time", point)
	}
	return publisher.NewEvent(tree.NewMessage(sel.Vocabulary, nil, b.Node()))
}

func countNodes(n *tree.Node) (count int) {
	for _, c := range n.Children() {
		for e := range c.Entries() {
			count += 1 + countNodes(e.Node)
		}
	}
	return count
}

// measure refuses an update that is too large. Contents is nil for a patch.
func (sel *selection) measure(e *publisher.Event, contents *tree.Node, to publisher.Audience) *publisher.Refusal {
	const kilobyte = 1024
	size, limit, nodes := len(e.Encoded(to.Encoding)), sel.Limits.UpdateBytes, 0
	if to.MaxMessage > 0 {
		limit = min(limit, to.MaxMessage)
	}
	if size > min(limit, sel.Limits.UpdateNodes) { // a node takes more than a byte
		nodes = countNodes(contents)
	}
	if size <= limit && nodes <= sel.Limits.UpdateNodes {
		return nil
	}
	refusal := publisher.Refuse(publisher.UpdateTooBig, "an update has %d bytes and %d nodes; the limits are %d (--max-update-size) and %d (--max-update-nodes)",
		size, nodes, limit, sel.Limits.UpdateNodes)
	if sel.period == 0 && contents != nil {
		refusal.Reason = publisher.SyncTooBig
	}
	for i, value := range []int{nodes, sel.Limits.UpdateNodes, (size + kilobyte - 1) / kilobyte, limit / kilobyte} {
		name := []string{"object-count-estimate", "object-count-limit", "kilobytes-estimate", "kilobytes-limit"}[i]
		refusal.Hints = append(refusal.Hints, publisher.Hint{Name: name, Value: strconv.Itoa(value)})
	}
	return refusal
}

// send delivers an update, or says why not (RFC 8641, 3.11.1).
func (sel *selection) send(sink *publisher.Sink, to publisher.Audience, e *publisher.Event, contents *tree.Node, at time.Time) bool {
	if refusal := sel.measure(e, contents, to); refusal != nil {
		sink.Suspend(refusal.Reason)
		return false
	}
	return sink.Send(e, at)
}

// Describe implements publisher.Selection.
func (sel *selection) Describe(notification *tree.Builder) {
	if !sel.detailed {
		return
	}
	revisions := map[string]string{}
	note := func(n *schema.Node) {
		if n.Module != nil && !n.InMessage {
			revisions[n.Module.Name] = n.Module.Revision
		}
	}
	for _, n := range sel.reachable() {
		for n.Walk(note); n != nil; n = n.DataParent {
			note(n)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(revisions)) {
		if revisions[name] != "" {
			notification.In("module-version", func(b *tree.Builder) { b.Leaf("name", name).Leaf("revision", revisions[name]) })
		}
	}
}

// Start implements publisher.Selection.
func (sel *selection) Start(sink *publisher.Sink, previous publisher.Feed) publisher.Feed {
	if sel.period > 0 {
		return sel.startPeriodic(sink, previous)
	}
	return sel.startOnChange(sink, previous)
}
