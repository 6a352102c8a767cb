// Package request writes the operations that pushlab's commands send. Users' text stays text in them.
package request

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

const (
	subscriptions = "urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications"
	push          = "urn:ietf:params:xml:ns:yang:ietf-yang-push"
	control       = "urn:pushlab:control"
)

type element struct{ *xmldom.Element }

func newElement(namespace, name string) element {
	return element{&xmldom.Element{Namespace: namespace, Name: name}}
}

// add adds a child in the parent's namespace, and returns it.
func (e element) add(name string, content ...*xmldom.Element) element {
	child := newElement(e.Namespace, name)
	child.Children, e.Children = content, append(e.Children, child.Element)
	return child
}

// leaf adds a child unless its text is empty.
func (e element) leaf(name, text string) {
	if text != "" {
		e.add(name).Text = text
	}
}

func (e element) time(name string, t time.Time) {
	if !t.IsZero() {
		e.leaf(name, schema.FormatTime(t))
	}
}

func (e element) String() string { return string(e.Append(nil, rpcerror.BaseNamespace)) }

// Subscription holds the terms of establish-subscription. What is zero is left out.
type Subscription struct {
	Stream       string
	XPath        string
	Subtree      []*xmldom.Element
	Replay, Stop time.Time
	DSCP         *dscp.Value
	JSON         bool

	// With a Datastore, Stream is left out. A Period of 0 means on-change.
	Datastore         string
	Period, Dampening time.Duration
	NoSync            bool
	Delta             string
}

// Establish returns the operation.
func (s Subscription) Establish() string {
	e := newElement(subscriptions, "establish-subscription")
	target, terms := "stream", e
	if s.Datastore == "" {
		e.leaf("stream", s.Stream)
	} else {
		target, terms = "datastore", newElement(push, "")
		s.addTrigger(terms)
	}
	terms.leaf(target+"-xpath-filter", s.XPath)
	if s.Subtree != nil {
		terms.add(target+"-subtree-filter", s.Subtree...)
	}
	if terms != e {
		e.Children = terms.Children
	}
	e.time("replay-start-time", s.Replay)
	e.time("stop-time", s.Stop)
	if s.DSCP != nil {
		e.leaf("dscp", strconv.Itoa(int(*s.DSCP)))
	}
	if s.JSON {
		e.leaf("encoding", "encode-json")
	}
	return e.String()
}

func (s Subscription) addTrigger(terms element) {
	centiseconds := func(d time.Duration) string { return strconv.FormatInt(d.Milliseconds()/10, 10) }
	terms.datastore(s.Datastore)
	if s.Period > 0 {
		terms.add("periodic").leaf("period", centiseconds(s.Period))
		return
	}
	change := terms.add("on-change")
	change.leaf("dampening-period", centiseconds(s.Dampening))
	change.leaf("sync-on-start", strconv.FormatBool(!s.NoSync))
	if s.Delta != "" {
		change.Children = append(change.Children, &xmldom.Element{Namespace: "urn:pushlab:yang-push", Name: "delta", Text: s.Delta})
	}
}

// SetState returns pushlab-control's set-state.
func SetState(data []*xmldom.Element) string {
	e := newElement(control, "set-state")
	e.add("data", data...)
	return e.String()
}

// Edit returns an edit-config that merges data into running.
func Edit(data []*xmldom.Element) string {
	e := newElement(rpcerror.BaseNamespace, "edit-config")
	e.add("target").add("running")
	e.add("config", data...)
	return e.String()
}

// Get returns a get-data on a datastore. The XPath expression may be "".
func Get(datastore, xpath string) string {
	e := newElement("urn:ietf:params:xml:ns:yang:ietf-netconf-nmda", "get-data")
	e.datastore(datastore)
	e.leaf("xpath-filter", xpath)
	return e.String()
}

func (e element) datastore(name string) {
	leaf := e.add("datastore")
	leaf.Text, leaf.Scope = "ds:"+name, &xmldom.Scope{Prefix: "ds", URI: "urn:ietf:params:xml:ns:yang:ietf-datastores"}
}

// Emit holds the input of pushlab-control's emit.
type Emit struct {
	Event   []*xmldom.Element
	Streams []string
	Count   uint64
	Rate    float64
	Wait    bool
}

// String returns the operation. An event may be in the envelope that it was received in.
func (m Emit) String() string {
	if len(m.Event) == 1 && m.Event[0].Name == "notification" && m.Event[0].Child("eventTime") != nil {
		m.Event = slices.DeleteFunc(slices.Clone(m.Event[0].Children), func(e *xmldom.Element) bool { return e.Name == "eventTime" })
	}
	e := newElement(control, "emit")
	e.add("event", m.Event...)
	for _, stream := range m.Streams {
		e.leaf("stream", stream)
	}
	e.leaf("count", strconv.FormatUint(m.Count, 10))
	if m.Rate != 0 {
		e.leaf("rate", strconv.FormatFloat(m.Rate, 'f', 6, 64))
	}
	e.leaf("wait-for-receivers", strconv.FormatBool(m.Wait))
	return e.String()
}

// Message returns a log message as an event.
func Message(text string) []*xmldom.Element {
	e := newElement("urn:pushlab:events", "syslog-message")
	e.leaf("severity", "notice")
	e.add("message").Text = text
	return []*xmldom.Element{e.Element}
}

// Operations reads XML that holds operations, each with or without its <rpc>.
func Operations(data []byte) ([]string, error) {
	elements, err := xmldom.ParseAll(data, xmldom.DefaultDepth)
	if err != nil {
		return nil, err
	}
	var operations []string
	for _, e := range elements {
		inner := []*xmldom.Element{e}
		if e.Name == "rpc" {
			inner = e.Children
		}
		for _, operation := range inner {
			operations = append(operations, element{inBase(operation)}.String())
		}
	}
	if operations == nil {
		return nil, errors.New("there is no operation, such as <get/>")
	}
	return operations, nil
}

// inBase gives elements that have no namespace NETCONF's, as they would have inside <rpc>.
func inBase(e *xmldom.Element) *xmldom.Element {
	if _, declared := e.Scope.Namespace(""); e.Namespace == "" && !declared {
		e.Namespace = rpcerror.BaseNamespace
	}
	for _, c := range e.Children {
		inBase(c)
	}
	return e
}

// Fault holds the input of pushlab-control's fault. What is zero is left out.
type Fault struct {
	Kind                        string
	Subscription                *uint32
	Session                     uint32
	Operation, Reason, ErrorTag string
	Time                        time.Duration
	DSCP                        dscp.Value
	Count                       uint32
	Duration                    time.Duration
}

// String returns the operation. Times are rounded away from 0, to milliseconds.
func (f Fault) String() string {
	e := newElement(control, "fault")
	number := func(name string, n int64) {
		if n != 0 {
			e.leaf(name, strconv.FormatInt(n, 10))
		}
	}
	if e.leaf("kind", f.Kind); f.Subscription != nil {
		e.leaf("subscription", strconv.FormatUint(uint64(*f.Subscription), 10))
	}
	number("session", int64(f.Session))
	e.leaf("operation", f.Operation)
	e.leaf("reason", f.Reason)
	e.leaf("error-tag", f.ErrorTag)
	number("time", f.Time.Milliseconds()+int64(cmp.Compare(f.Time%time.Millisecond, 0)))
	number("dscp", int64(f.DSCP))
	number("count", int64(f.Count))
	number("duration", f.Duration.Milliseconds()+int64(cmp.Compare(f.Duration%time.Millisecond, 0)))
	return e.String()
}

// ListFaults returns pushlab-control's list-faults.
func ListFaults() string { return newElement(control, "list-faults").String() }

// ClearFaults returns pushlab-control's clear-faults, for one id or, if that is empty, all.
func ClearFaults(id string) string {
	e := newElement(control, "clear-faults")
	e.leaf("id", id)
	return e.String()
}
