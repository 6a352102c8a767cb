package publisher

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

const subscriptionList = module + ":subscriptions/subscription"

// terms are what a subscription asks for. They never change; a modification makes new ones.
type terms struct {
	// stated is an entry of /subscriptions, without receivers. In resolved, a named filter is written out.
	stated, resolved *tree.Node

	// Either stream and filter are set, or selection is.
	stream    *stream
	filter    filter
	selection Selection

	replayStart, stop time.Time
	encoding          Encoding
	dscp              uint8
	weight            int
	parent            *ID
	detailed          bool // see Transport
}

// A filter decides about a whole record. A nil filter accepts all.
type filter func(m *xpath.Matcher, root *tree.Node) (bool, error)

// A stream filter runs for each record and under the lock, on a tree that is
// small, so it gets only a part of the steps that a datastore filter has.
const recordStepShare = 100

func timeOf(leaf *tree.Node) time.Time {
	t, _ := schema.ParseTime(leaf.Text()) // a date-and-time is valid, and an absent one is zero
	return t
}

var namedFilters = []struct{ reference, list string }{
	{"stream-filter-name", module + ":filters/stream-filter"},
	{"selection-filter-ref", module + ":filters/selection-filter"},
}

// errNoFilter is wrapped by the error for a filter name that is not configured.
var errNoFilter = errors.New("there is no filter")

func (p *Publisher) resolve(stated, config *tree.Node) (*tree.Node, error) {
	for _, kind := range namedFilters {
		name := stated.Get(kind.reference)
		if name == nil {
			continue
		}
		named := config.Get(kind.list).Find(name.Text())
		if named == nil {
			return nil, fmt.Errorf("%w called %s under /filters", errNoFilter, schema.Quote(name.Text()))
		}
		return p.edit(stated).Without(kind.reference).Copy(named).Node(), nil
	}
	return stated, nil
}

// edit starts a changed copy of a subscription's entry.
func (p *Publisher) edit(entry *tree.Node) *tree.Builder { return tree.Edit(p.schema, entry) }

// readTerms checks what can be checked without looking at any data.
func (p *Publisher) readTerms(stated, config *tree.Node) (*terms, error) {
	resolved, err := p.resolve(stated, config)
	if err != nil {
		return nil, BadFilter(err)
	}
	t := &terms{
		stated: stated, resolved: resolved, replayStart: timeOf(stated.Get("replay-start-time")), stop: timeOf(stated.Get("stop-time")),
		dscp: uint8(stated.Get("dscp").Uint()), weight: 2,
	}
	t.detailed = slices.ContainsFunc(p.transports, func(other Transport) bool {
		return other.Identity() == stated.Get("transport").Text() && other.Detailed()
	})
	if w := stated.Get("weighting"); w != nil {
		t.weight = max(1, 2*int(w.Uint())) // in halves, so that 0 gets a little and not nothing
	}
	if parent := stated.Get("dependency"); parent != nil {
		t.parent = new(ID(parent.Uint()))
	}
	if e := stated.Get("encoding"); e != nil {
		i := slices.Index(encodingIdentities[:], e.Text())
		if i < 0 {
			return nil, Refuse(EncodingUnsupported, "the encoding %s is not supported", e.Text())
		}
		t.encoding = Encoding(i)
	}
	if stated.Get("datastore") != nil {
		if p.datastores == nil {
			return nil, Refuse(DatastoreNotSubscribable, "this publisher has event streams only")
		}
		t.selection, err = p.datastores.Select(resolved, t.detailed)
		return t, err
	}
	if stated.Get("periodic") != nil || stated.Get("on-change") != nil {
		return nil, Refuse("", "periodic and on-change need a datastore, not a stream")
	}
	if t.stream = p.stream(stated.Get("stream").Text()); t.stream == nil {
		return nil, p.noSuchStream(stated.Get("stream").Text())
	}
	if t.stream.log == nil && (!t.replayStart.IsZero() || stated.Get("configured-replay") != nil) {
		return nil, Refuse(ReplayUnsupported, "the stream %s keeps no replay log", t.stream.Name)
	}
	if t.filter, err = compileFilter(p.opts.Engine, p.recordLimits(), resolved); err != nil {
		return nil, BadFilter(err)
	}
	return t, nil
}

func (p *Publisher) recordLimits() xpath.Limits {
	limits := p.opts.Limits.XPath
	limits.Steps = max(1, limits.Steps/recordStepShare)
	return limits
}

// compileFilter compiles the stream filter that is a child of holder.
func compileFilter(engine *xpath.Engine, limits xpath.Limits, holder *tree.Node) (filter, error) {
	if leaf := holder.Get("stream-xpath-filter"); leaf != nil {
		return xpathFilter(engine.FilterValue(leaf.Value(), limits))
	}
	if subtree := holder.Get("stream-subtree-filter"); subtree != nil {
		content := subtree.Content().Element
		if content.Value() != "" {
			return nil, errors.New("a subtree filter holds elements, not text; for XPath use stream-xpath-filter")
		}
		compiled := tree.CompileSubtree(engine.Schema(), content)
		return func(_ *xpath.Matcher, root *tree.Node) (bool, error) { return compiled.Matches(root), nil }, nil
	}
	return nil, nil
}

func xpathFilter(x *xpath.Expr, err error) (filter, error) {
	if err != nil {
		return nil, err
	}
	return func(m *xpath.Matcher, root *tree.Node) (bool, error) { return m.Matches(x, root) }, nil
}

// late reports whether a record comes after the stop-time.
func (t *terms) late(rec record) bool { return !t.stop.IsZero() && rec.time > t.stop.UnixMicro() }
