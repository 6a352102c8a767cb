package publisher_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
	"github.com/pushlab/pushlab/internal/xpath"
)

var core = sync.OnceValues(func() (*modules.Model, error) { return modules.Load(modules.Request{}) })

const sn = "ietf-subscribed-notifications:"

// A fixture is a publisher under a fake clock, and its own transport.
type fixture struct {
	*publisher.Publisher
	t      *testing.T
	schema *schema.Schema
	count  int // events so far

	mu     sync.Mutex
	routes []*publisher.Route
}

func run(t *testing.T, adjust func(*publisher.Options), test func(*fixture)) {
	t.Helper()
	model := testenv.Must(core())(t)
	synctest.Test(t, func(t *testing.T) {
		opts := publisher.Options{
			Engine: model.Engine, Budget: publisher.NewBudget(1 << 30), Now: time.Now, Logger: slog.New(slog.DiscardHandler),
			Streams: []publisher.Stream{{Name: "side", Separate: true}, {Name: "live", NoReplay: true}},
			Limits: publisher.Limits{
				Subscriptions: 100, QueueBytes: 1 << 20, ReplayRecords: 10_000, ReplayBytes: 1 << 30, SuspensionTimeout: time.Minute, XPath: xpath.DefaultLimits,
			},
		}
		if adjust != nil {
			adjust(&opts)
		}
		f := &fixture{Publisher: testenv.Must(publisher.New(opts))(t), t: t, schema: model.Schema}
		defer func() { testenv.Check(t, f.Close()) }()
		f.Use(nil, transport{f})
		time.Sleep(time.Second)
		test(f)
	})
}

// smallQueues hold about ten events.
func smallQueues(o *publisher.Options) { o.Limits.QueueBytes = 2600 }

type transport struct{ *fixture }

func (transport) Identity() string                                      { return "pushlab-netconf-notif:netconf" }
func (transport) Container() string                                     { return "pushlab-netconf-notif:netconf-receiver" }
func (transport) DefaultEncoding() publisher.Encoding                   { return publisher.XML }
func (transport) Detailed() bool                                        { return false }
func (transport) Check(publisher.Destination, publisher.Encoding) error { return nil }

func (t transport) Serve(ctx context.Context, route *publisher.Route) {
	t.mu.Lock()
	t.routes = append(t.routes, route)
	t.mu.Unlock()
	<-ctx.Done()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.routes = slices.DeleteFunc(t.routes, func(r *publisher.Route) bool { return r == route })
}

func (f *fixture) calls() []*publisher.Route {
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.routes)
}

// answer connects the newest route to a port.
func (f *fixture) answer(port uint16) *link {
	f.t.Helper()
	for _, route := range slices.Backward(f.calls()) {
		if route.Request("tcp").Port == port {
			l := f.link("admin")
			route.Attach(l.Link)
			return l
		}
	}
	f.t.Fatalf("nobody calls port %d", port)
	return nil
}

// emit publishes events whose message is their number. Even ones are errors, odd ones info.
func (f *fixture) emit(count int, streams ...string) {
	outlet := testenv.Must(f.Outlet(streams...))(f.t)
	for range count {
		f.count++
		outlet.Publish(f.event(f.count))
		time.Sleep(time.Millisecond)
	}
}

func (f *fixture) event(n int) *publisher.Event {
	b := tree.Build(f.schema, "pushlab-events:syslog-message").Leaf("severity", []string{"error", "info"}[n%2]).Uint("message", uint64(n))
	return publisher.NewEvent(tree.NewMessage(f.schema, nil, b.Node()))
}

const (
	netconf = `"stream": "NETCONF"`
	even    = `"stream-xpath-filter": "/pushlab-events:syslog-message[severity='error']"`
	odd     = `"stream-subtree-filter": {"pushlab-events:syslog-message": {"severity": "info"}}`
)

func at(leaf string, fromNow time.Duration) string {
	return fmt.Sprintf("%q: %q", leaf, schema.FormatTime(time.Now().Add(fromNow)))
}

func (f *fixture) input(operation string, members ...string) *tree.Node {
	f.t.Helper()
	d := tree.Decoder{Schema: f.schema}
	elements := testenv.Must(datastore.Elements(f.schema, fmt.Appendf(nil, "{%q: {%s}}", operation, strings.Join(members, ","))))(f.t)
	e, path, err := d.Locate(schema.Input, elements[0])
	testenv.Check(f.t, err)
	return testenv.Must(d.Message(e, path))(f.t).Node
}

// subscription returns a configured subscription with a receiver on each port.
func subscription(id int, terms string, ports ...int) string {
	var receivers []string
	for _, port := range ports {
		receivers = append(receivers, fmt.Sprintf(`{"name": "%d", "ietf-subscribed-notif-receivers:receiver-instance-ref": "%[1]d"}`, port))
	}
	return fmt.Sprintf(`{"id": %d, %s, "receivers": {"receiver": [%s]}}`, id, terms, strings.Join(receivers, ","))
}

// configure replaces the configuration. It has a filter "named" unless that is empty, and receivers on ports 1 and 2.
func (f *fixture) configure(named string, subscriptions ...string) {
	f.t.Helper()
	instance := `{"name": "%d", "pushlab-netconf-notif:netconf-receiver": {"remote-address": "192.0.2.1", "remote-port": %[1]d}}`
	if named != "" {
		named = `{"name": "named", ` + named + `}`
	}
	f.Configure(treetest.Parse(f.t, f.schema, fmt.Sprintf(`{"%sfilters": {"stream-filter": [%s]}, "%[1]ssubscriptions": {"subscription": [%[3]s],
		"ietf-subscribed-notif-receivers:receiver-instances": {"receiver-instance": [%s, %s]}}}`,
		sn, named, strings.Join(subscriptions, ","), fmt.Sprintf(instance, 1), fmt.Sprintf(instance, 2))))
}

// deny sets a policy with one rule against the user "guest".
func (f *fixture) deny(what string) {
	f.SetPolicy(nacm.NewPolicy(f.schema, treetest.Parse(f.t, f.schema, `{"ietf-netconf-acm:nacm": {"groups": {"group": [{"name": "g", "user-name": ["guest"]}]},
		"rule-list": [{"name": "l", "group": ["g"], "rule": [{"name": "r", "action": "deny", `+what+`}]}]}}`), "admin", new(nacm.Counters)))
}

func (f *fixture) entry(id publisher.ID) *tree.Node {
	return f.Subscriptions().Get(sn + "subscriptions/subscription").Find(fmt.Sprint(id))
}

// wantState compares a subscription's state, and each receiver's with its counters.
func (f *fixture) wantState(id publisher.ID, want string) {
	f.t.Helper()
	got := f.entry(id).Get("configured-subscription-state").Text()
	for r := range f.entry(id).All("receivers/receiver") {
		got += fmt.Sprintf(" %s:%s+%s", r.Get("state").Text(), r.Get("sent-event-records").Text(), r.Get("excluded-event-records").Text())
	}
	if got = strings.TrimSpace(got); got != want {
		f.t.Errorf("subscription %d is %q, want %q", id, got, want)
	}
}

type link struct {
	*publisher.Link
	f *fixture
}

// marking refuses one code point.
type marking struct{}

func (marking) Release() {}
func (marking) Claim(dscp uint8) error {
	if dscp == 63 {
		return errors.New("taken")
	}
	return nil
}

func (f *fixture) link(user string) *link {
	return &link{f.NewLink(publisher.Peer{Name: "peer", User: user, Marking: marking{}}), f}
}

func (l *link) try(terms ...string) (publisher.Established, error) {
	l.f.t.Helper()
	defer l.Replied()
	return l.Establish(l.f.input(sn+"establish-subscription", terms...))
}

func (l *link) establish(terms ...string) publisher.ID {
	l.f.t.Helper()
	return testenv.Must(l.try(terms...))(l.f.t).ID
}

func (l *link) modify(id publisher.ID, terms ...string) error {
	defer l.Replied()
	return l.Modify(l.f.input(sn+"modify-subscription", append(terms, fmt.Sprintf(`"id": %d`, id))...))
}

// take reads at most so many messages.
func (l *link) take(most int) []publisher.Message {
	synctest.Wait()
	var all []publisher.Message
	for len(all) < most {
		before := len(all)
		if all = l.Next(all, 1); len(all) > before {
			continue
		}
		select {
		case <-l.Ready():
		default:
			return all
		}
	}
	return all
}

const all = 1 << 30

// word is an event's number, or a state change's name and reason.
func word(m publisher.Message) string {
	n := m.Event().Tree().Node
	if message := n.Get("message"); message != nil {
		return message.Text()
	}
	return strings.TrimSuffix(strings.TrimPrefix(n.Schema().Name, "subscription-")+":"+strings.TrimPrefix(n.Get("reason").Text(), sn), ":")
}

// want reads all there is, and returns it.
func (l *link) want(words string) []publisher.Message {
	l.f.t.Helper()
	messages := l.take(all)
	var got []string
	for _, m := range messages {
		got = append(got, word(m))
	}
	if strings.Join(got, " ") != words {
		l.f.t.Fatalf("got %q, want %q", strings.Join(got, " "), words)
	}
	return messages
}

func (f *fixture) wantError(err error, tag rpcerror.Tag, identity string) {
	f.t.Helper()
	if e := rpcerror.All(err); len(e) != 1 || e[0].Tag != tag || strings.TrimPrefix(e[0].AppTag, sn) != identity {
		f.t.Errorf("got %#v, want %s %s", err, tag, identity)
	}
}
