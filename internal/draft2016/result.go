package draft2016

import (
	"cmp"
	"errors"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
)

// result is a subscription-result.
type result string

const (
	ok                 result = "ok"
	noSuchSubscription result = "error-no-such-subscription"
	noSuchOption       result = "error-no-such-option"
	noResources        result = "error-insufficient-resources"
	notAuthorized      result = "error-data-not-authorized"
	isConfigured       result = "error-configured-subscription"
	otherError         result = "error-other"
)

// A refusal is a negative result, with the term and value that would be accepted, if there is one.
type refusal struct {
	result             result
	cause, term, offer string
}

func (r refusal) Error() string { return r.cause }

var refusals = map[publisher.Reason]refusal{
	publisher.NoSuchSubscription:    {result: noSuchSubscription},
	publisher.InsufficientResources: {result: noResources},
	publisher.UpdateTooBig:          {result: noResources},
	publisher.SyncTooBig:            {result: noResources, term: "no-synch-on-start"},
	publisher.PeriodUnsupported:     {result: noResources, term: "period"},
	publisher.OnChangeUnsupported:   {result: noSuchOption, term: "period"},
	publisher.StreamUnavailable:     {result: noSuchOption, term: "stream", offer: publisher.NETCONF},
	publisher.EncodingUnsupported:   {result: noSuchOption, term: "encoding", offer: "encode-xml"},
	publisher.DSCPUnavailable:       {result: noSuchOption},
	publisher.ReplayUnsupported:     {result: noSuchOption},
	publisher.FilterUnsupported:     {result: noSuchOption},
	publisher.UnchangingSelection:   {result: noSuchOption},
}

func refusalOf(err error) refusal {
	if r, own := errors.AsType[refusal](err); own {
		return r
	}
	e := rpcerror.All(err)[0]
	r := refusals[publisher.Reason(e.AppTag)]
	if e.Tag == rpcerror.AccessDenied {
		r.result = notAuthorized
	}
	for _, info := range e.Info {
		r.offer = cmp.Or(info.Child("period-hint").Value(), r.offer)
	}
	r.result, r.cause = cmp.Or(r.result, otherError), e.Message
	return r
}

func (c Call) output(r result) *tree.Builder {
	return tree.BuildAt(c.Schema, c.Operation.Output()).Leaf("subscription-result", string(r))
}

func (c Call) refuse(err error) *tree.Node {
	r := refusalOf(err)
	b := c.output(r.result).Leaf("cause", r.cause)
	if r.term == "period" {
		r.offer = cmp.Or(r.offer, c.usualPeriod)
	}
	if r.term != "" {
		b.Leaf(r.term, r.offer)
	}
	return b.Node()
}
