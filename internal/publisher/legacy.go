package publisher

import (
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

// Create carries out create-subscription, with the errors of RFC 5277, 2.1.1.
// At most one of subtree and expression is set.
func (l *Link) Create(input *tree.Node, subtree *tree.Subtree, expression func(xpath.Limits) (*xpath.Expr, error)) error {
	p, name := l.p, input.TextOr("stream")
	t := &terms{stream: p.stream(name), replayStart: timeOf(input.Get("startTime")), stop: timeOf(input.Get("stopTime")), weight: 1}
	fail := func(tag rpcerror.Tag, element, message string) error {
		err := rpcerror.New(tag, "%s", message).In(rpcerror.Protocol)
		if element != "" {
			return err.With("bad-element", element)
		}
		return err
	}
	if subtree != nil {
		t.filter = func(_ *xpath.Matcher, root *tree.Node) (bool, error) { return subtree.MatchesAll(root), nil }
	} else if expression != nil {
		var err error
		if t.filter, err = xpathFilter(expression(p.recordLimits())); err != nil {
			return fail(rpcerror.InvalidValue, "filter", BadFilter(err).Message)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	replay := input.Get("startTime") != nil
	switch {
	case l.has(dynamic):
		return fail(rpcerror.OperationNotSupported, "", "this session uses establish-subscription, and cannot use create-subscription too (RFC 8640, 3)")
	case l.has(legacy):
		return fail(rpcerror.OperationFailed, "", "this session has a subscription already (RFC 5277, 6.5)")
	case t.stream == nil:
		return fail(rpcerror.InvalidValue, "stream", p.noSuchStream(name).Message)
	case !replay && !t.stop.IsZero():
		return fail(rpcerror.MissingElement, "startTime", "stopTime needs a startTime")
	case replay && t.stream.log == nil:
		return fail(rpcerror.OperationFailed, "", "the stream "+name+" keeps no replay log")
	case t.replayStart.After(p.opts.Now()):
		return fail(rpcerror.BadElement, "startTime", "startTime is in the future; the device's time is "+schema.FormatTime(p.opts.Now()))
	case !t.stop.IsZero() && t.stop.Before(t.replayStart):
		return fail(rpcerror.BadElement, "stopTime", "stopTime is before startTime")
	}
	return answer(l.subscribe(p.nextID(), legacy, t), "", false)
}
