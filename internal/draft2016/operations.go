package draft2016

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Call is one of the dialect's RPCs on a session.
type Call struct {
	*Dialect
	Link   *publisher.Link
	Rights *nacm.Rights
	// Operation is the schema of the RPC's input.
	Operation *schema.Node
}

// Run carries the RPC out, and returns its output.
func (c Call) Run(input *tree.Node) *tree.Node {
	id := publisher.ID(input.Get("subscription-id").Uint())
	var err error
	switch {
	case c.Operation.Name == "establish-subscription":
		id, err = c.establish(c.terms(input).Node())
	case c.running.Load().subscriptions.Find(fmt.Sprint(id)) != nil:
		err = refusal{result: isConfigured, cause: fmt.Sprintf("subscription %d is configured; change it in subscription-config", id)}
	case c.Operation.Name == "modify-subscription":
		err = c.modify(id, input)
	default:
		err = c.delete(id)
	}
	if err != nil {
		return c.refuse(err)
	}
	return c.output(ok).Uint("subscription-id", uint64(id)).Node()
}

// Negotiate returns the output for an error that came before Run, or nil if that is to stay an rpc-error.
func (c Call) Negotiate(err error) *tree.Node {
	if e := rpcerror.All(err)[0]; e.Tag == rpcerror.AccessDenied || strings.HasPrefix(e.AppTag, standard) || strings.HasPrefix(e.AppTag, "ietf-yang-push:") {
		return c.refuse(e)
	} else if len(e.Path) > 0 && e.Path[len(e.Path)-1].Node.Name == "encoding" {
		return c.refuse(publisher.ExplainInput(e))
	}
	return nil
}

// firstUpdate keeps the first periodic update apart from the reply: scrapligo takes all that one read brings for one message.
const firstUpdate = 100 * time.Millisecond

func (c Call) establish(terms *tree.Node) (publisher.ID, error) {
	b, err := c.admit(terms)
	if err != nil {
		return 0, err
	}
	if parent := terms.Get("subscription-dependency"); parent != nil {
		id, err := strconv.ParseUint(strings.TrimSpace(parent.Text()), 10, 32)
		if _, missing := c.Link.Terms(publisher.ID(id)); err != nil || missing != nil {
			return 0, refusal{result: noSuchSubscription, cause: "this session has no subscription " + schema.Quote(parent.Text()) + " to depend on"}
		}
	}
	if terms.Get("period") != nil && terms.Get("startTime") == nil {
		b.In("periodic", func(b *tree.Builder) { b.Time("anchor-time", time.Now().Add(firstUpdate)) })
	}
	result, err := c.Link.Establish(b.Node())
	return result.ID, err
}

// admit translates terms, and applies the rules that only the drafts have.
func (c Call) admit(terms *tree.Node) (*tree.Builder, error) {
	b, err := c.translate(terms)
	if err != nil {
		return nil, refusal{result: otherError, cause: err.Error()}
	}
	translated := b.Node()
	switch start, _ := schema.ParseTime(terms.Get("startTime").Text()); { // absent gives none
	case start.After(time.Now()):
		return nil, refusal{result: noSuchOption, cause: "startTime must be in the past"}
	case translated.Get("datastore") == nil:
	case cmp.Or(translated.Get("periodic"), translated.Get("on-change")) == nil:
		return nil, refusal{result: otherError, cause: "the stream " + streamOf(terms) + " needs a period or a dampening-period", term: "period"}
	case c.forbidden(translated):
		return nil, refusal{result: notAuthorized, cause: "access control does not let this user read what the filter selects"}
	}
	return b, nil
}

// forbidden reports whether rules deny all that a filter can select (draft-ietf-netconf-yang-push-02, 3.9.1).
func (c Call) forbidden(translated *tree.Node) bool {
	filter := translated
	if name := translated.Get("selection-filter-ref"); name != nil {
		filter = c.running.Load().translated.Get(standard + ":filters/selection-filter").Find(name.Text())
	}
	var reach []*schema.Node
	if subtree := filter.Get("datastore-subtree-filter"); subtree != nil {
		tree.CompileSubtree(c.Schema, subtree.Content().Element).Reach(func(n *schema.Node) { reach = append(reach, n) }, func(*schema.Node) {})
	} else if x, err := c.Engine.FilterValue(filter.Get("datastore-xpath-filter").Value(), c.limits); err == nil {
		reach = x.Reads(c.Schema.Root).Result
	}
	return len(reach) > 0 && !slices.ContainsFunc(reach, func(n *schema.Node) bool { return n.Kind == schema.Root || !c.Rights.Forbids(n.Pattern()) })
}

// fixed returns, by name, the terms that a subscription keeps for life.
func fixed(terms *tree.Node) [][2]string {
	all := [][2]string{{"stream", streamOf(terms)}, {"excluded-change", terms.Get("excluded-change").String()}}
	for _, name := range []string{"encoding", "startTime", "dscp", "subscription-priority", "subscription-dependency"} {
		all = append(all, [2]string{name, terms.TextOr(name)})
	}
	return all
}

func (c Call) modify(id publisher.ID, input *tree.Node) error {
	stated, err := c.Link.Terms(id)
	if err != nil {
		return err
	}
	terms, before := c.terms(original(stated)).Copy(input).Node(), fixed(original(stated))
	for i, term := range fixed(terms) {
		if term != before[i] {
			return refusal{result: noSuchOption, cause: term[0] + " cannot be modified; establish a new subscription"}
		}
	}
	b, err := c.admit(terms)
	if err != nil {
		return err
	}
	return c.Link.Modify(b.Node())
}

// delete also ends the subscriptions that depend on this one, which the drafts say should not outlive it.
func (c Call) delete(id publisher.ID) error {
	children := c.Link.Dependents(id)
	if err := c.Link.Delete(id); err != nil {
		return err
	}
	for len(children) > 0 {
		child := children[0]
		children = append(children[1:], c.Link.Dependents(child)...)
		_ = c.publisher.Kill(child) // it may just have ended
	}
	return nil
}
