package tests

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

func TestTheDefaultScenarioRaisesLogLinkAndAlarmEvents(t *testing.T) {
	r := startRouter(t, "--scenario", "default")
	wantIn(t, pushlab(t, "subscribe", r.address, "--count", "4", "--replay", "1h", "--xpath", "/pushlab-events:* | /ietf-alarms:*").ends(0),
		"syslog-message  severity=", "link-state-change", "alarm-type-id=link-down")
}

func TestUsersTextStaysTextFromEmitToReceive(t *testing.T) {
	const text = `</message>]]>]]> & "é" \n`
	r := startRouter(t)
	receiver := pushlab(t, "receive", "--listen", "127.0.0.1:0", "--format", "json", "--count", "4")
	var port int
	testenv.Must(fmt.Sscanf(receiver.prints("UDP-Notif on "), "127.0.0.1:%d", &port))(t)
	r.connect().edit(subscription(1, callHome("127.0.0.1", port), syslog), subscription(2, callHome("127.0.0.1", port), syslog, tag("encoding", "encode-json")))
	receiver.prints(`"id":2`)
	pushlab(t, "emit", "-d", r.address, "--stream", "syslog", "--message", text).ends(0)
	receiver.ends(0)
	for _, line := range strings.Split(receiver.out.String(), "\n")[2:4] {
		var got struct {
			Notification map[string]struct{ Message string }
		}
		testenv.Check(t, json.Unmarshal([]byte(line), &got))
		want(t, got.Notification["pushlab-events:syslog-message"].Message, text)
	}
}

func TestAllTenFeaturesAreAdvertised(t *testing.T) {
	library := startRouter(t).connect().get("/ietf-yang-library:yang-library/module-set/module[name='ietf-subscribed-notifications']")
	for feature := range strings.FieldsSeq("configured dscp encode-json encode-xml interface-designation qos replay subtree supports-vrf xpath") {
		wantIn(t, library, tag("feature", feature))
	}
}

func TestSubscriptionErrorsOnTheWire(t *testing.T) {
	s := startRouter(t).connect()
	s.refused(establish(netconfAll, tag("encoding", "encode-morse")), "invalid-value "+sn+"encoding-unsupported")
	wantIn(t, s.refused(establish(netconfAll, tag("stream-xpath-filter", "/a[")), "invalid-value "+sn+"filter-unsupported"),
		"<error-type>application", "establish-subscription-stream-error-info", "filter-failure-hint")
	id := s.establish("<stream>\n  NETCONF\n</stream>", tag("dscp", " 10 "))
	s.refused(establish(netconfAll), "invalid-value "+sn+"dscp-unavailable")
	s.ok(byID("delete-subscription", id))
	s.establish(netconfAll, tag("dscp", "46"))
	s.refused(emit(tag("subscription-resumed"+snNS, tag("id", "1"))), "invalid-value")
	s.refused(emit(`<syslog-message xmlns="urn:pushlab:events"/>`), "missing-element")
	s.refused(emit(logEvent("x"), tag("stream", "none")), "invalid-value "+sn+"stream-unavailable")
}

func TestRepliesAndNotificationsBothKeepFlowing(t *testing.T) {
	r := startRouter(t)
	s, flooder := r.connect(), r.connect()
	s.establish(syslog)
	flood := make(chan error)
	go func() {
		_, err := flooder.Call(deadline(t), say("flood", tag("count", "100000000"), tag("wait-for-receivers", "true")))
		flood <- err
	}()
	s.next("flood")
	id := leaf(t, s.get(receiversAt), "id")
	s.ok(byID("delete-subscription", id))
	testenv.Check(t, flooder.Close())
	wantIn(t, fmt.Sprint(<-flood), "ended before the reply")

	// This session's own RPC never ends, and yet it hears the events.
	slow := rawChannel(t, r.address)
	testenv.Must(io.WriteString(slow, hello("1.1")+"]]>]]>"+chunk(rpc(1, establish("<stream>alarms</stream>")))+
		chunk(rpc(2, emit(logEvent("tick"), "<stream>alarms</stream>", tag("count", "1000000"), tag("rate", "100"))))))(t)
	var heard transcript
	go func() { _, _ = io.Copy(&heard, slow) }()
	eventually(t, func() string { return lacks(strings.Repeat("+", strings.Count(heard.String(), "tick")), "+++") })
}

func TestAStalledReaderIsToldWhatItMissed(t *testing.T) {
	r := startRouter(t, "--max-queue", "64KiB")
	stalled, other := r.connect(), r.connect()
	stalled.establish(syslog)
	eventually(t, func() string {
		other.ok(say(strings.Repeat("x", 1000), tag("count", "1000")))
		return lacks(other.get(receiversAt), "<state>suspended")
	})
	wantIn(t, stalled.until("subscription-suspended"), "unsupportable-volume")
	stalled.next("subscription-resumed")
}

func TestCreateSubscriptionWithBothKindsOfFilter(t *testing.T) {
	r := startRouter(t)
	s := r.connect()
	for _, message := range []string{"one", "two"} {
		s.ok(say(message))
	}
	wantIn(t, s.ok(tag("get", tag("filter", `<netconf xmlns="urn:ietf:params:xml:ns:netmod:notification"><streams/></netconf>`))), tag("replaySupport", "true"), "<replayLogCreationTime>")
	for _, filter := range []string{
		tag("filter"+base+` type="subtree"`, logEvent("two"), logEvent("three")),
		`<filter type="xpath" xmlns:e="urn:pushlab:events" select="/e:syslog-message[e:message='two']"/>`,
	} {
		s.ok(tag(`create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"`, filter,
			tag("startTime", "2000-01-01T00:00:00+02:00"), tag("stopTime", time.Now().Format(time.RFC3339Nano))))
		s.next("two", "<severity>")
		s.next("replayComplete")
		s.next("notificationComplete")
	}
	s.ok(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`)
	s.ok(say("interleaved"))
	s.next("interleaved")
	s.ok("<close-session/>")
}

func TestAReceiverLogsInFirstAndGetsOnlyWhatItMayRead(t *testing.T) {
	l, port := listen(t)
	s := startRouter(t).connect()
	s.edit(withGuest(), rule("mute", "deny", tag("module-name", "ietf-netconf-notifications")),
		subscription(1, callHome("127.0.0.1", port, tag("user", "guest")), netconfAll))
	_, err := open(t, accept(t, l), netconf.Login{})
	wantIn(t, fmt.Sprint(err), "refused the login")
	s.shows(receiversAt, "<state>connecting", "did not log in")
	receiver := testenv.Must(open(t, accept(t, l), guest))(t)
	receiver.next("subscription-started")
	s.edit(port0)
	s.ok(say("heard"))
	receiver.next("heard")
	receiver.refused(establish(netconfAll, tag("dscp", "46")), "invalid-value "+sn+"dscp-unavailable")
	s.shows(receiversAt, tag("sent-event-records", "1"), tag("excluded-event-records", "1"), tag("remote-port", fmt.Sprint(port)))
}

var port0 = port("eth0")

func TestAConfiguredSubscriptionComesBackByItself(t *testing.T) {
	l, port := listen(t)
	state := t.TempDir()
	r := startRouter(t, "--state", state)
	r.connect().edit(subscription(1, callHome("localhost", port), syslog))
	testenv.Check(t, answer(t, l).Close())
	answer(t, l).next("subscription-started")
	r.signal(syscall.SIGKILL)
	startRouter(t, "--state", state)
	receiver := answer(t, l)
	receiver.next("subscription-started")
	receiver.edit(noSubscriptions())
	receiver.next("subscription-terminated")
	_, err := receiver.Next(deadline(t))
	want(t, err, io.EOF)
}

func TestAReceiverThatIsGivenUpOnWaitsForReset(t *testing.T) {
	l, port := listen(t)
	s := startRouter(t).connect()
	s.edit(subscription(1, callHome("127.0.0.1", port, tag("retry", tag("max-attempts", "2"))), syslog))
	for range 2 {
		testenv.Check(t, accept(t, l).Close())
	}
	s.shows(receiversAt, "<state>disconnected")
	wantIn(t, s.ok(reset(1)), "<time")
	answer(t, l).next("subscription-started")
}

func reset(id int) string {
	return tag(`action xmlns="urn:ietf:params:xml:ns:yang:1"`, tag("subscriptions"+snNS, tag("subscription", tag("id", fmt.Sprint(id)),
		tag("receivers", tag("receiver", tag("name", fmt.Sprint("r", id)), "<reset/>")))))
}

func TestKeepAlivesFindAFrozenReceiver(t *testing.T) {
	receiver := pushlab(t, "receive", "--listen", "127.0.0.1:0")
	var port int
	testenv.Must(fmt.Sscanf(receiver.prints("UDP-Notif on "), "127.0.0.1:%d", &port))(t)
	s := startRouter(t).connect()
	s.edit(subscription(1, callHome("127.0.0.1", port, tag("keep-alive", tag("interval", "1"), tag("max-missed", "1"))), syslog))
	receiver.prints("subscription-started")
	testenv.Check(t, receiver.Process.Signal(syscall.SIGSTOP))
	s.shows(receiversAt, "<state>connecting", "no keep-alive")
}

func TestWithoutKernelAnEgressIsHonouredOrInvalid(t *testing.T) {
	testenv.Namespaces(t)
	l, at := listen(t)
	s := startRouter(t).connect()
	for egress, reason := range map[string]string{
		tag("source-interface", "eth0"): "--kernel", tag("source-vrf", "red"): "--kernel", tag("source-address", "192.0.2.1"): "not an address of this host",
	} {
		s.edit(port0, instance("red"), subscription(1, callHome("127.0.0.1", at), syslog, egress))
		wantIn(t, s.get(receiversAt), tag("configured-subscription-state", "invalid"), reason)
	}
	s.edit(subscription(1, callHome("127.0.0.1", at), syslog, tag("source-address", "127.0.0.9")))
	wantIn(t, accept(t, l).RemoteAddr().String(), "127.0.0.9:")
	wantIn(t, s.get(interfacesAt), "<oper-status>up", "<in-octets>")
}

func instance(name string, root ...string) string {
	return in("network-instance", "network-instances", tag("network-instance", tag("name", name), tag("vrf-root", root...)))
}
