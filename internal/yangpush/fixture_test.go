package yangpush_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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
	"github.com/pushlab/pushlab/internal/yangpush"
)

var core = sync.OnceValues(func() (*modules.Model, error) { return modules.Load(modules.Request{}) })

// A fixture is datastores, a publisher and the session of the user "guest", under a fake clock.
type fixture struct {
	t         *testing.T
	schema    *schema.Schema
	store     *datastore.Store
	state     *datastore.State
	service   *yangpush.Service
	publisher *publisher.Publisher
	link      *publisher.Link
	began     time.Time
	// Each snapshot of the volatile state is counted, and takes that long.
	snapshots, snapshotTime atomic.Int64
}

type marking struct{}

func (marking) Release()          {}
func (marking) Claim(uint8) error { return nil }

func run(t *testing.T, test func(*fixture)) {
	t.Helper()
	model := testenv.Must(core())(t)
	synctest.Test(t, func(t *testing.T) {
		quiet := slog.New(slog.DiscardHandler)
		f := &fixture{t: t, schema: model.Schema, store: datastore.New(datastore.Options{Rules: model.Rules, Logger: quiet}), began: time.Now()}
		f.state = datastore.NewState(f.store)
		f.state.Add(datastore.Source{Tops: []string{"ietf-interfaces:interfaces"}, Volatile: true, Read: func() *tree.Node {
			f.snapshots.Add(1)
			time.Sleep(time.Duration(f.snapshotTime.Load()))
			return tree.New(f.schema.Root)
		}})
		f.service = yangpush.New(yangpush.Options{Engine: model.Engine, Vocabulary: model.Vocabulary, Store: f.store, State: f.state, Now: time.Now,
			Limits: yangpush.Limits{MinPeriod: 50 * time.Millisecond, UpdateBytes: 4096, UpdateNodes: 40, XPath: xpath.DefaultLimits}})
		f.publisher = testenv.Must(publisher.New(publisher.Options{Engine: model.Engine, Budget: publisher.NewBudget(1 << 30), Now: time.Now, Logger: quiet,
			Limits: publisher.Limits{Subscriptions: 10, QueueBytes: 5000, SuspensionTimeout: time.Minute, XPath: xpath.DefaultLimits}}))(t)
		defer f.service.Close()
		defer func() { testenv.Check(t, f.publisher.Close()) }()
		f.publisher.Use(f.service)
		testenv.Check(t, f.store.Start(tree.New(f.schema.Root), datastore.Hooks{Changed: func(datastore.Change) { f.service.Changed() }}))
		f.link = f.publisher.NewLink(publisher.Peer{Name: "peer", User: "guest", Marking: marking{}})
		test(f)
	})
}

func interfaces(entries ...string) string {
	return `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` + strings.Join(entries, "") + `</interfaces>`
}

func port(name, description string) string {
	return "<interface><name>" + name + "</name><type>iana-if-type:other</type><description>" + description + "</description></interface>"
}

func without(name string) string {
	return `<interface nc:operation="delete"><name>` + name + "</name></interface>"
}

// edit changes some interfaces in running.
func (f *fixture) edit(entries ...string) {
	f.t.Helper()
	elements := testenv.Must(datastore.Elements(f.schema, []byte(interfaces(entries...))))(f.t)
	testenv.Check(f.t, f.store.Edit(datastore.Actor{}, datastore.Running, datastore.Edit{Elements: elements, Default: datastore.Merge}))
	synctest.Wait()
}

// set changes the state of the interface "a".
func (f *fixture) set(state string) {
	f.t.Helper()
	testenv.Check(f.t, f.state.Set(testenv.Must(datastore.Elements(f.schema, []byte(interfaces("<interface><name>a</name>"+state+"</interface>"))))(f.t)))
	f.service.Changed()
	synctest.Wait()
}

// hide denies the user a path, or nothing.
func (f *fixture) hide(path string) {
	rule := ""
	if path != "" {
		rule = fmt.Sprintf(`{"name": "r", "action": "deny", "path": %q}`, path)
	}
	f.publisher.SetPolicy(nacm.NewPolicy(f.schema, treetest.Parse(f.t, f.schema, `{"ietf-netconf-acm:nacm": {
		"groups": {"group": [{"name": "g", "user-name": ["guest"]}]}, "rule-list": [{"name": "l", "group": ["g"], "rule": [`+rule+`]}]}}`), "admin", new(nacm.Counters)))
}

const (
	running     = `"ietf-yang-push:datastore": "ietf-datastores:running"`
	operational = `"ietf-yang-push:datastore": "ietf-datastores:operational"`
	noSync      = `"sync-on-start": false`
)

// below selects from the interfaces.
func below(path string) string {
	return fmt.Sprintf(`"ietf-yang-push:datastore-xpath-filter": %q`, "/ietf-interfaces:interfaces/interface"+path)
}

func every(centiseconds int, more ...string) string {
	return fmt.Sprintf(`"ietf-yang-push:periodic": {%s}`, strings.Join(append(more, fmt.Sprint(`"period": `, centiseconds)), ","))
}

func onChange(terms ...string) string {
	return `"ietf-yang-push:on-change": {` + strings.Join(terms, ",") + "}"
}

func (f *fixture) input(operation string, members ...string) *tree.Node {
	f.t.Helper()
	d := tree.Decoder{Schema: f.schema}
	text := fmt.Appendf(nil, `{"ietf-subscribed-notifications:%s": {%s}}`, operation, strings.Join(members, ","))
	e, path, err := d.Locate(schema.Input, testenv.Must(datastore.Elements(f.schema, text))(f.t)[0])
	testenv.Check(f.t, err)
	return testenv.Must(d.Message(e, path))(f.t).Node
}

func (f *fixture) try(terms ...string) (publisher.Established, error) {
	f.t.Helper()
	defer synctest.Wait()
	defer f.link.Replied()
	return f.link.Establish(f.input("establish-subscription", terms...))
}

func (f *fixture) establish(terms ...string) publisher.ID {
	f.t.Helper()
	return testenv.Must(f.try(terms...))(f.t).ID
}

func (f *fixture) modify(id publisher.ID, terms ...string) error {
	defer synctest.Wait()
	defer f.link.Replied()
	return f.link.Modify(f.input("modify-subscription", append(terms, fmt.Sprintf(`"id": %d`, id))...))
}

func (f *fixture) resync(id publisher.ID) error {
	defer f.link.Replied()
	return f.link.Resync(id)
}

// refused expects an error with an identity of ietf-yang-push, and returns its hints.
func (f *fixture) refused(err error, identity string) (hints string) {
	f.t.Helper()
	all := rpcerror.All(err)
	if len(all) != 1 || all[0].AppTag != "ietf-yang-push:"+identity {
		f.t.Fatalf("got %#v, want %s", err, identity)
	}
	for _, info := range all[0].Info {
		hints += string(info.AppendContent(nil, info.Namespace))
	}
	return hints
}

// leaves returns the values below a node, but for types.
func leaves(n *tree.Node) (texts []string) {
	for _, c := range n.Children() {
		for e := range c.Entries() {
			if e.Node.Schema().Type != nil && e.Node.Schema().Name != "type" {
				texts = append(texts, e.Node.Text())
			}
			texts = append(texts, leaves(e.Node)...)
		}
	}
	return texts
}

// summary gives a message in few words.
func summary(n *tree.Node) string {
	switch patch := n.Get("datastore-changes/yang-patch"); {
	case patch != nil:
		text := "#" + patch.Get("patch-id").Text()
		for edit := range patch.All("edit") {
			text += " " + edit.Get("operation").Text() + ":" + strings.TrimPrefix(edit.Get("target").Text(), "/ietf-interfaces:interfaces/interface=")
			if value := edit.Get("value"); value != nil {
				text += fmt.Sprint(leaves(value.Content().Tree))
			}
		}
		return text
	case n.Schema().Name == "push-update":
		return fmt.Sprint(leaves(n.Get("datastore-contents").Content().Tree))
	}
	_, reason, _ := strings.Cut(n.Get("reason").Text(), ":")
	return strings.TrimSpace(strings.TrimPrefix(n.Schema().Name, "subscription-") + " " + reason)
}

// take reads all there is.
func (f *fixture) take() (all []publisher.Message) {
	for idle := 0; idle < 2; idle++ { // an empty queue may resume a subscription
		synctest.Wait()
		if more := f.link.Next(nil, 1<<30); len(more) > 0 {
			all, idle = append(all, more...), -1
		}
	}
	return all
}

func (f *fixture) want(want ...string) {
	f.t.Helper()
	var got []string
	for _, m := range f.take() {
		got = append(got, summary(m.Event().Tree().Node))
	}
	if strings.Join(got, " | ") != strings.Join(want, " | ") {
		f.t.Fatalf("got  %q\nwant %q", got, want)
	}
}

// wantTimes reads for so long, and compares when each message was made.
func (f *fixture) wantTimes(wait time.Duration, want string) {
	f.t.Helper()
	time.Sleep(wait)
	var got []time.Duration
	for _, m := range f.take() {
		got = append(got, m.Time().Sub(f.began))
	}
	if slices.Sort(got); fmt.Sprint(got) != want {
		f.t.Fatalf("got updates at %v, want %s", got, want)
	}
}
