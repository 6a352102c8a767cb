package tests

import (
	"encoding/json"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
)

// These tests name the figures that they follow: "push" is draft-ietf-netconf-yang-push-02, "netconf" is
// draft-ietf-netconf-netconf-event-notifications-04, and "5277bis" is draft-gonzalez-netconf-5277bis-02.

const (
	draftNS   = ` xmlns="` + ietf + `event-notifications" xmlns:yp="` + ietf + `yang-push"`
	yangPush  = "<stream>yp:yang-push</stream>"
	draftSubs = "/ietf-event-notifications:subscriptions"
)

func yp(name string, content ...string) string { return tag("yp:"+name, content...) }

func startDraft(t *testing.T, flags ...string) *router {
	return startRouter(t, append(flags, "--profile", "draft-2016")...)
}

func draft(operation string, terms ...string) string {
	return tag(operation+"-subscription"+draftNS, terms...)
}

// results expects a subscription-result, and returns the reply.
func (s *session) results(result, operation string, terms ...string) string {
	s.tb.Helper()
	reply := s.ok(draft(operation, terms...))
	wantIn(s.tb, reply, ">notif-bis:"+result+"</subscription-result>")
	return reply
}

// subscribe returns the element with the new subscription's id.
func (s *session) subscribe(terms ...string) string {
	s.tb.Helper()
	return tag("subscription-id", leaf(s.tb, s.results("ok", "establish", terms...), "subscription-id"))
}

func configured(id int, terms ...string) string {
	return tag("subscription-config"+draftNS, tag(`subscription nc:operation="replace"`, tag("subscription-id", fmt.Sprint(id)), strings.Join(terms, "")))
}

func receivers(port int, addresses ...string) string {
	var all string
	for _, address := range addresses {
		all += tag("receiver", tag("address", address), tag("port", fmt.Sprint(port)), tag("protocol", "netconf"))
	}
	return tag("receivers", all)
}

// 5277bis, "Backwards Compatibility"; netconf, figures 1 and 2.
func TestTheDeviceDescribesOnlyItsDialect(t *testing.T) {
	r := startDraft(t)
	s := r.connect()
	described := s.get("/ietf-netconf-monitoring:netconf-state | /ietf-yang-library:yang-library | /ietf-yang-library:modules-state")
	wantIn(t, described, "capability:notification:1.0<", "capability:notification:1.1<",
		"module=ietf-event-notifications&amp;revision=2016-10-27", "module=ietf-yang-push&amp;revision=2016-10-28")
	wantNotIn(t, described, "subscribed-notif", "2019-09-09", "pushlab-translation")
	wantIn(t, s.get("/ietf-event-notifications:streams"), ">notif-bis:NETCONF<", ">syslog<", ">yp:yang-push<", ">yp:operational-push<", ">yp:config-push<")
	s.ok(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`)
	s.ok(say("as ever"))
	s.next("as ever")
}

func TestTheWrongDialectGetsAnErrorThatNamesTheFlag(t *testing.T) {
	old, current := startDraft(t).connect(), startRouter(t).connect()
	wantIn(t, old.refused(establish(syslog), "operation-not-supported"), "--profile ietf")
	wantIn(t, old.refused(editConfig("running", subscription(1, callHome("127.0.0.1", 1), syslog)), "unknown-namespace"), "--profile ietf")
	wantIn(t, current.refused(draft("establish"), "operation-not-supported"), "--profile draft-2016")
	config := file(t, "c.xml", strings.Replace(configured(1, receivers(1, "127.0.0.1")), ` nc:operation="replace"`, "", 1))
	wantIn(t, pushlab(t, "check", config).ends(2), "c.xml:1", "--profile draft-2016")
	pushlab(t, "check", config, "--profile", "draft-2016").ends(0)
	wantIn(t, pushlab(t, deviceArgs("--profile", "2016")...).ends(2), "ietf, draft-2016")
}

// netconf, figures 3, 4, 7, 12 to 14, 25 and 26; push, figure 18; 5277bis, "Event (Data Plane) Notifications".
func TestDialectEventsAreFilteredEncodedAndDeleted(t *testing.T) {
	s := startDraft(t).connect()
	first := s.subscribe(`<filter type="xpath" select="/events:syslog-message[events:message='one']"/>`)
	s.subscribe("<stream>syslog</stream>", tag(`filter type="subtree"`, logEvent("two")), tag("encoding", "encode-json"))
	s.ok(say("one"))
	s.next("<message>one")
	s.results("ok", "delete", first)
	s.results("error-no-such-subscription", "delete", first)
	s.ok(say("one"))
	s.ok(say("two"))
	wantIn(t, leaf(t, s.next(), "notification-contents-json"), `"message":"two"`)
	s.refused(emit(tag("subscription-resumed"+draftNS, first)), "invalid-value")
}

// netconf, figures 29 and 30.
func TestDialectReplayIsCompleted(t *testing.T) {
	s := startDraft(t).connect()
	s.ok(say("past"))
	for _, encoding := range []string{"encode-xml", "encode-json"} {
		id := s.subscribe(syslog, tag("encoding", encoding), tag("startTime", "2000-01-01T00:00:00Z"), tag("stopTime", time.Now().Format(time.RFC3339Nano)))
		s.next("past")
		s.next("replay-complete", textAfter(id, ">"))
		s.next("notification-complete", textAfter(id, ">"))
	}
	wantNotIn(t, s.get(draftSubs), "subscription-id")
}

// push, figures 2, 11, 12, 16 and 17; netconf, figures 8 to 11.
func TestDialectPeriodicUpdatesCanBeModified(t *testing.T) {
	s := startDraft(t).connect()
	s.edit(port("eth0", address4))
	id := s.subscribe("<stream>push-update</stream>", yp("xpath-filter", "/if:interfaces/if:interface/ip:ipv4"), yp("period", "100000"), yp("subscription-priority", "7"))
	wantIn(t, inside(t, s.next("<push-update", id), "datastore-contents-xml"), "192.0.2.1")
	wantIn(t, s.results("error-insufficient-resources", "modify", id, yp("period", "0")), ">1</period>")
	wantIn(t, s.results("error-no-such-option", "modify", id, "<stream>yp:config-push</stream>"), "stream cannot be modified")
	s.shows(draftSubs, id, ">100000</period>", ">notif-bis:active<", ">7</subscription-priority>")
	wantIn(t, s.results("ok", "modify", id, yangPush, tag("encoding", "encode-xml"), yp("period", "2")), textAfter(id, ">"))
	s.next("192.0.2.1")
	s.next("192.0.2.1")
	s.results("ok", "modify", id, yp("xpath-filter", "/system"))
	s.until("<hostname>r1")
	s.results("error-no-such-subscription", "modify", tag("subscription-id", "5"), yp("period", "2"))
}

var address4 = in("ip", "ipv4", tag("address", tag("ip", "192.0.2.1"), tag("prefix-length", "24")))

func TestEachDatastoreStreamHasItsOwnData(t *testing.T) {
	s := startDraft(t).connect()
	s.edit(port("eth0", address4))
	for stream, want := range map[string]string{"yang-push": "true true", "operational-push": "false true", "config-push": "true false"} {
		s.subscribe(tag("stream", "yp:"+stream), yp("xpath-filter", "/interfaces/interface/ipv4 | /interfaces/interface/oper-status"), yp("period", "100000"))
		if update := s.next("eth0"); fmt.Sprint(strings.Contains(update, "prefix-length"), strings.Contains(update, "oper-status")) != want {
			t.Errorf("%s: %s", stream, update)
		}
	}
}

// push, figures 3 to 5.
func TestDialectChangesAreAYangPatch(t *testing.T) {
	r := startDraft(t)
	s, other := r.connect(), r.connect()
	s.edit(port0)
	id := s.subscribe("<stream>yp:config-push</stream>", yp("subtree-filter", in("interfaces", "interfaces")), yp("dampening-period", "0"))
	s.next("<push-update", "eth0")
	other.subscribe("<stream>yp:config-push</stream>", yp("no-synch-on-start"), yp("excluded-change", "create"), yp("excluded-change", "delete"), tag("encoding", "encode-json"))
	for i, operation := range []string{"create", "replace"} {
		s.edit(port("eth0", tag("description", fmt.Sprint("take ", i))))
		s.next("<push-change-update", id, `<datastore-changes-xml><yang-patch xmlns="`+ietf+`yang-patch">`, tag("operation", operation), fmt.Sprint("take ", i))
	}
	s.edit(port("eth0", `<description nc:operation="delete"/>`))
	s.next(tag("operation", "delete"), "interface=eth0/description")
	var changes map[string]struct{ Edit []map[string]json.RawMessage }
	testenv.Check(t, json.Unmarshal([]byte(leaf(t, other.next("<push-change-update"), "datastore-changes-json")), &changes))
	want(t, string(changes["ietf-yang-patch:yang-patch"].Edit[0]["value"]), `{"ietf-interfaces:description":"take 1"}`)
	other.subscribe(yangPush, yp("xpath-filter", "/sys:system"), yp("period", "100000"), tag("encoding", "encode-json"))
	wantIn(t, leaf(t, other.next("<push-update"), "datastore-contents-json"), `{"ietf-system:system":{"hostname":"r1"`)
}

// push, figures 6, 7 and 13 to 15; netconf, figures 5 and 6.
func TestDialectRefusalsOfferTermsThatAreAccepted(t *testing.T) {
	r := startDraft(t, "--min-period", "20s")
	s := r.connect()
	counters := yp("xpath-filter", "/if:interfaces/interface/statistics")
	offer := leaf(t, s.results("error-insufficient-resources", "establish", yangPush, counters, yp("period", "500")), "period")
	want(t, offer, "2000")
	want(t, leaf(t, s.results("error-no-such-option", "establish", yangPush, counters, yp("dampening-period", "10")), "period"), offer)
	s.subscribe(yangPush, counters, yp("period", offer))
	want(t, leaf(t, s.results("error-no-such-option", "establish", tag("stream", "foo")), "stream"), "notif-bis:NETCONF")
	want(t, leaf(t, s.results("error-no-such-option", "establish", tag("encoding", "morse")), "encoding"), "notif-bis:encode-xml")
	wantIn(t, s.results("error-no-such-option", "establish", yangPush, yp("xpath-filter", "/nobody:a"), yp("period", offer)), "nobody")
	s.results("error-no-such-option", "establish", yp("dscp", "46"))
	s.results("error-no-such-option", "establish", tag("filter-ref", "1"))
	s.results("error-no-such-option", "establish", tag("startTime", "9999-01-01T00:00:00Z"))
	s.results("error-other", "establish", yangPush)

	s.edit(withGuest(), rule("blind", "deny", tag("path", interfacesAt)))
	visitor := testenv.Must(r.login(guest))(t)
	visitor.results("error-data-not-authorized", "establish", yangPush, counters, yp("period", offer))
	visitor.subscribe(yangPush, yp("period", offer))
	s.edit(rule("mute", "deny", tag("rpc-name", "establish-subscription")))
	visitor.results("error-data-not-authorized", "establish")
}

func TestADependentSubscriptionGoesWithItsParent(t *testing.T) {
	s := startDraft(t).connect()
	s.results("error-no-such-subscription", "establish", yp("subscription-dependency", "7"))
	parent := s.subscribe(syslog)
	child := s.subscribe(syslog, yp("subscription-dependency", textAfter(parent, ">")))
	s.results("ok", "delete", parent)
	s.next("subscription-terminated", child, "notif-bis:subscription-deleted")
}

// netconf, figures 31 to 33.
func TestDialectSuspensionHasItsReason(t *testing.T) {
	l, at := listen(t)
	s := startDraft(t, "--max-queue", "1").connect()
	s.edit(configured(39, syslog, receivers(at, "127.0.0.1")))
	receiver := answer(t, l)
	receiver.next("subscription-started")
	ids := map[*session]string{s: s.subscribe(syslog), receiver: tag("subscription-id", "39")}
	s.ok(say("x", tag("count", "2")))
	for s, id := range ids {
		s.next("syslog-message")
		s.next("<subscription-suspended", id, "notif-bis:no-resources")
		s.next("<subscription-resumed", id)
	}
}

// netconf, figures 15 to 23, 27 and 28; 5277bis, "Configured Subscriptions".
func TestDialectReceiversJoinAndLeave(t *testing.T) {
	l, at := listen(t)
	l6 := testenv.Must(net.Listen("tcp", fmt.Sprint("[::1]:", at)))(t)
	defer func() { _ = l6.Close() }()
	s := startDraft(t, "--max-subscriptions", "1").connect()
	s.ok(say("one"))
	filter := func(message string) string {
		return tag("filters"+draftNS, tag("filter", tag("filter-id", "9"), tag("filter", logEvent(message))))
	}
	id, terms := tag("subscription-id", "1922"), syslog+tag("filter-ref", "9")+tag("startTime", "2000-01-01T00:00:00Z")
	s.edit(filter("one"), configured(1922, terms, receivers(at, "127.0.0.1")))
	first := answer(t, l)
	wantNotIn(t, first.next("<subscription-started", id, syslog, tag("filter-ref", "9")), "receiver")
	first.next("one")
	first.next("replay-complete")
	s.refused(editConfig("running", configured(2, receivers(at, "127.0.0.1"))), "resource-denied")
	s.refused(editConfig("running", configured(1922, yp("xpath-filter", "/a["), receivers(at, "127.0.0.1"))), "invalid-value")
	s.results("error-configured-subscription", "delete", id)
	s.results("error-configured-subscription", "modify", id)
	s.shows(draftSubs, id, "<configured-subscription/>", ">notif-bis:active<")

	s.edit(filter("two"))
	first.next("<subscription-modified", id)
	s.edit(configured(1922, terms, receivers(at, "127.0.0.1", "::1")))
	first.next("<subscription-modified", id)
	second := answer(t, l6)
	second.next("<added-to-subscription", id, syslog)
	second.next("replay-complete")
	s.edit(configured(1922, terms, tag("encoding", "encode-json"), receivers(at, "::1")))
	first.next("<removed-from-subscription", id)
	second.next(`"ietf-event-notifications:subscription-modified":{"subscription-id":1922`)
	s.ok(say("two"))
	second.next(`"message":"two"`)
	s.edit(tag("subscription-config"+draftNS, tag(`subscription nc:operation="delete"`, id)))
	second.next("subscription-terminated", "subscription-deleted")

	s.edit(configured(1922, tag("stream", "foo"), receivers(at, "127.0.0.1")))
	s.shows(draftSubs, ">notif-bis:in-error<", tag("stream", "foo"), "invalid-reason")
}

func TestADialectSubscriptionSurvivesARestartInItsProfile(t *testing.T) {
	l, at := listen(t)
	state := t.TempDir()
	r := startDraft(t, "--state", state)
	r.connect().edit(configured(1, yangPush, yp("xpath-filter", "/sys:system"), yp("period", "100000"), receivers(at, "127.0.0.1")))
	answer(t, l).next("subscription-started")
	r.signal(syscall.SIGKILL)
	wantIn(t, pushlab(t, deviceArgs("--state", state)...).ends(1), "--profile")
	startDraft(t, "--state", state)
	receiver := answer(t, l)
	receiver.next("subscription-started")
	receiver.next("<hostname>r1")
}

func TestYanglintAcceptsTheDialect(t *testing.T) {
	testenv.Program(t, "yanglint")
	l, at := listen(t)
	r := startDraft(t)
	s, editor := r.connect(), r.connect()
	j := newJudge(t, editor)
	j.call(s, draft("establish", yangPush, yp("period", "0")))
	j.call(s, draft("establish", yangPush, yp("subtree-filter", in("interfaces", "interfaces")), yp("dampening-period", "0")))
	j.notification(s.next("push-update"))
	editor.edit(port0, configured(1, yangPush, yp("subtree-filter", in("system", "system")), yp("period", "100000"), receivers(at, "127.0.0.1")))
	j.notification(s.next("push-change-update"))
	j.notification(answer(t, l).next("subscription-started"))
	j.call(s, draft("delete", tag("subscription-id", "1")))
	j.accepts("get", "state.xml", inside(t, editor.get(draftSubs+" | /ietf-event-notifications:streams"), "data"))
}

func TestScrapligoEstablishesAPeriodicSubscription(t *testing.T) {
	if underRaceDetector() {
		t.Skip("scrapligo writes its map of subscriptions without its lock")
	}
	r := startDraft(t)
	r.connect().edit(port0)
	d := scrapligo(t, r)
	id := testenv.Must(d.EstablishPeriodicSubscription("/if:interfaces", 5))(t).SubscriptionID
	var updates []byte
	eventually(t, func() string {
		for _, message := range d.GetSubscriptionMessages(id) {
			updates = append(updates, message...)
		}
		return lacks(fmt.Sprint(strings.Count(string(updates), "<name>eth0") > 2), "true")
	})
}
