package publisher

import (
	"errors"
	"fmt"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// Reason is the identity that says why a subscription was refused, suspended or ended.
type Reason string

// The reasons of RFC 8639 and RFC 8641.
const (
	DSCPUnavailable       Reason = module + ":dscp-unavailable"
	EncodingUnsupported   Reason = module + ":encoding-unsupported"
	FilterUnavailable     Reason = module + ":filter-unavailable"
	FilterUnsupported     Reason = module + ":filter-unsupported"
	InsufficientResources Reason = module + ":insufficient-resources"
	NoSuchSubscription    Reason = module + ":no-such-subscription"
	ReplayUnsupported     Reason = module + ":replay-unsupported"
	StreamUnavailable     Reason = module + ":stream-unavailable"
	SuspensionTimeout     Reason = module + ":suspension-timeout"
	UnsupportableVolume   Reason = module + ":unsupportable-volume"

	CantExclude              Reason = "ietf-yang-push:cant-exclude"
	DatastoreNotSubscribable Reason = "ietf-yang-push:datastore-not-subscribable"
	NoSuchSubscriptionResync Reason = "ietf-yang-push:no-such-subscription-resync"
	OnChangeSyncUnsupported  Reason = "ietf-yang-push:on-change-sync-unsupported"
	OnChangeUnsupported      Reason = "ietf-yang-push:on-change-unsupported"
	PeriodUnsupported        Reason = "ietf-yang-push:period-unsupported"
	SyncTooBig               Reason = "ietf-yang-push:sync-too-big"
	UnchangingSelection      Reason = "ietf-yang-push:unchanging-selection"
	UpdateTooBig             Reason = "ietf-yang-push:update-too-big"
)

// tag is the table of RFC 8640, 7.
func (r Reason) tag() rpcerror.Tag {
	switch r {
	case InsufficientResources:
		return rpcerror.ResourceDenied
	case ReplayUnsupported, CantExclude, OnChangeUnsupported, OnChangeSyncUnsupported:
		return rpcerror.OperationNotSupported
	case UpdateTooBig, SyncTooBig:
		return rpcerror.TooBig
	case UnchangingSelection:
		return rpcerror.OperationFailed
	default:
		return rpcerror.InvalidValue
	}
}

// A Refusal says why terms cannot be met, with hints at terms that can.
type Refusal struct {
	Reason  Reason // may be empty
	Message string
	Hints   []Hint
}

// A Hint is a leaf of the error-info, such as period-hint.
type Hint struct{ Name, Value string }

func (r *Refusal) Error() string { return r.Message }

// Refuse returns a refusal without hints.
func Refuse(reason Reason, format string, args ...any) *Refusal {
	return &Refusal{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// BadFilter returns the refusal of a filter.
func BadFilter(cause error) *Refusal {
	return &Refusal{FilterUnsupported, "the filter cannot be used: " + cause.Error(), []Hint{{"filter-failure-hint", cause.Error()}}}
}

// rpcError puts the hints in the yang-data structure of the operation and the kind of target.
func (r *Refusal) rpcError(operation string, datastore bool) *rpcerror.Error {
	err := rpcerror.New(r.Reason.tag(), "%s", r.Message).App(string(r.Reason))
	info := &xmldom.Element{Namespace: "urn:ietf:params:xml:ns:yang:" + module, Name: operation + "-stream-error-info"}
	if datastore {
		info.Namespace, info.Name = "urn:ietf:params:xml:ns:yang:ietf-yang-push", operation+"-datastore-error-info"
	}
	if operation == "resync-subscription" {
		info.Name = operation + "-error"
		info.Children = []*xmldom.Element{{Namespace: info.Namespace, Name: "reason", Text: r.Reason.name()}}
	}
	for _, hint := range r.Hints {
		info.Children = append(info.Children, &xmldom.Element{Namespace: info.Namespace, Name: hint.Name, Text: hint.Value})
	}
	if info.Children != nil {
		err.Info = []*xmldom.Element{info}
	}
	return err
}

func (r Reason) name() string {
	_, name := schema.SplitName(string(r))
	return name
}

// answer turns a refusal into the error of an operation.
func answer(err error, operation string, datastore bool) error {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.rpcError(operation, datastore)
	}
	return err
}

// inputReasons names the refusal for a parameter whose value does not even fit its type.
var inputReasons = map[string]Reason{
	"encoding": EncodingUnsupported, "dscp": DSCPUnavailable, "datastore": DatastoreNotSubscribable, "excluded-change": CantExclude,
}

// ExplainInput gives an error from decoding a subscription's terms the tags of RFC 8640, 7.
func ExplainInput(err error) error {
	if e, ok := errors.AsType[*rpcerror.Error](err); ok && e.Tag == rpcerror.InvalidValue && len(e.Path) > 0 {
		if reason := inputReasons[e.Path[len(e.Path)-1].Node.Name]; reason != "" {
			e.Tag, e.AppTag = reason.tag(), string(reason)
		}
	}
	return err
}
