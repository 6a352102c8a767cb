package tests

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

// fault runs "pushlab fault", and returns what it prints.
func (r *router) fault(args ...string) string {
	r.tb.Helper()
	return strings.TrimSpace(pushlab(r.tb, append([]string{"fault", "-d", r.address}, args...)...).ends(0))
}

func TestFaultsSuspendResumeAndTerminate(t *testing.T) {
	r := startRouter(t)
	s := r.connect()
	id, spared := s.establish(syslog), s.establish(syslog, tag("stream-xpath-filter", "/*[message='spared']"))
	r.fault("suspend", "--subscription", id, "--reason", "unsupportable-volume")
	s.next("subscription-suspended", id, "unsupportable-volume")
	wantIn(t, r.fault("list"), "id=1 kind=suspend subscription="+id)
	s.ok(say("spared"))
	s.next("spared")
	r.fault("resume")
	s.next("subscription-resumed", id)
	want(t, r.fault("list", "--format", "json"), "[]")
	r.fault("suspend", "--subscription", spared, "--for", "20ms")
	s.next("subscription-suspended", "insufficient-resources")
	s.next("subscription-resumed", spared)
	r.fault("terminate", "--subscription", id, "--reason", "filter-unavailable")
	s.next("subscription-terminated", id, "filter-unavailable")
	for complaint, args := range map[string][]string{
		`"suspension-timeout"`: {"terminate", "--reason", "suspension-timout"}, "no subscription 7": {"suspend", "--subscription", "7"},
		"no fault 9": {"clear", "9"}, "malform": {"malformed"}, "count": {"reboot", "--count", "2"},
	} {
		wantIn(t, pushlab(t, append([]string{"fault", "-d", r.address}, args...)...).ends(1), complaint)
	}
}

func TestFaultsRefuseFailAndDelayOperations(t *testing.T) {
	r := startRouter(t)
	s := r.connect()
	r.fault("refuse-establish", "--reason", "period-unsupported")
	s.refused(establish(syslog), "invalid-value ietf-yang-push:period-unsupported")
	s.establish(syslog)
	r.fault("fail-rpc", "--operation", "get-config", "--error-tag", "in-use", "--count", "2")
	s.refused(getConfig("running"), "in-use")
	s.get(receiversAt)
	wantIn(t, r.fault("list"), "hits=1")
	s.refused(getConfig("running"), "in-use")
	s.ok(getConfig("running"))

	id, channel := r.fault("delay-rpc", "--operation", "get", "--time", "1h"), rawChannel(t, r.address)
	defer time.AfterFunc(patience, func() { _ = channel.Close() }).Stop()
	testenv.Must(io.WriteString(channel, hello("1.0")+"]]>]]>"+rpc(1, establish(syslog))+"]]>]]>"+rpc(2, "<get/>")+"]]>]]>"))(t)
	eventually(t, func() string { return lacks(r.fault("list"), "hits=1") })
	s.ok(say("meanwhile"))
	reader := framing.NewReader(channel, 1<<24)
	for _, part := range []string{"<hello", "</id>", "meanwhile"} {
		wantIn(t, string(testenv.Must(reader.Read())(t)), part)
	}
	r.fault("clear", id)
	wantIn(t, string(testenv.Must(reader.Read())(t)), "<data>")

	old := startDraft(t)
	old.fault("refuse-establish")
	old.connect().results("error-insufficient-resources", "establish")
}

func TestAnUpdateOvertakesItsReply(t *testing.T) {
	r := startRouter(t)
	r.fault("early-update", "--time", "30s")
	output := r.raw(hello("1.0") + "]]>]]>" + rpc(1, establish(push("running"), periodic("100000"))) + "]]>]]>")
	before, _, _ := strings.Cut(output, "<rpc-reply")
	wantIn(t, before, "<push-update")
	wantIn(t, output, "<rpc-reply")
}

func TestRecordsAreLostDoubledReorderedAndMalformedAsTheJournalSays(t *testing.T) {
	journal := filepath.Join(t.TempDir(), "sent.jsonl")
	r, c := startRouter(t, "--journal", journal), collect(t)
	s := r.connect()
	s.edit(subscription(1, c.receiver(), syslog))
	c.next("subscription-started")
	id := s.establish(syslog)
	for i, kind := range []string{"lose", "duplicate", "reorder", "", "malform"} {
		for _, subscription := range []string{"1", id} {
			if kind != "" {
				r.fault(kind, "--count", "1", "--subscription", subscription)
			}
		}
		s.ok(say(fmt.Sprint("#", i)))
		eventually(t, func() string { return lacks(r.fault("list", "--format", "json"), "[]") })
		s.shows(receiversAt+fmt.Sprintf("[count(../subscription[.//sent-event-records = %d]) = 2]", i+1), "<id>")
	}
	first := c.id
	for _, n := range []uint32{1, 1, 3, 2} {
		s.next(fmt.Sprint("#", n))
		datagram := c.datagram()
		wantIn(t, string(datagram), fmt.Sprint("#", n))
		want(t, datagram[11], byte(first+1+n)) // so a collector can tell
	}
	want(t, json.Valid(c.datagram()[12:]), false)
	message, _ := s.Next(deadline(t))
	wantIn(t, string(message), "<syslog-message")
	wantNotIn(t, string(message), "</syslog-message>")

	sent := map[string]string{}
	for line := range strings.Lines(string(testenv.Must(os.ReadFile(journal))(t))) {
		var entry struct {
			Protocol, Fault string
			Notification    map[string]struct{ Message string }
		}
		testenv.Check(t, json.Unmarshal([]byte(line), &entry))
		sent[entry.Protocol] += entry.Notification["pushlab-events:syslog-message"].Message + entry.Fault
	}
	want(t, sent["tcp"], "#1duplicate#1duplicate#3#2reorder#4malform")
	want(t, sent["udp"], sent["tcp"])
}

func TestTheClockIsSkewed(t *testing.T) {
	r := startRouter(t)
	s := r.connect()
	s.establish(syslog)
	daysOff := func(message, name string) int {
		return int(time.Until(testenv.Must(time.Parse(time.RFC3339, leaf(t, message, name)))(t)).Round(24*time.Hour).Hours()) / 24
	}
	r.fault("skew-clock", "--time", "-48h")
	s.ok(say("early"))
	want(t, daysOff(s.next(), "eventTime"), -2)
	want(t, daysOff(s.get("/ietf-system:system-state"), "current-datetime"), -2)
	r.fault("clear")
	s.ok(say("right"))
	want(t, daysOff(s.next(), "eventTime"), 0)
}

func TestConnectionsAreFrozenAndDropped(t *testing.T) {
	r := startRouter(t)
	s, other := r.connect(), r.connect()
	s.establish(syslog)
	r.fault("freeze-connection", "--session", s.SessionID())
	other.ok(say("held"))
	other.shows(receiversAt, "<sent-event-records>1")
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := s.Next(brief)
	want(t, err, context.DeadlineExceeded)
	r.fault("clear")
	s.next("held")
	r.fault("drop-connection")
	for _, victim := range []*session{s, other} {
		_, err = victim.Next(deadline(t))
		want(t, err, io.EOF)
	}
}

func TestARebootKeepsWhatADeviceKeeps(t *testing.T) {
	for _, flags := range [][]string{nil, {"--state", t.TempDir()}} {
		l, at := listen(t)
		r, keys := startRouter(t, flags...), map[string]bool{}
		login := netconf.Login{HostKey: func(_ string, _ net.Addr, key ssh.PublicKey) error {
			keys[ssh.FingerprintSHA256(key)] = true
			return nil
		}}
		s := testenv.Must(r.login(login))(t)
		s.edit(port0, subscription(1, callHome("127.0.0.1", at), syslog))
		answer(t, l).next("subscription-started")
		s.establish(syslog)
		s.ok(setState(stateOfEth0(tag("speed", "12345"))))
		s.ok(editConfig("candidate", port("unconfirmed")))
		s.ok("<commit><confirmed/><persist>p</persist></commit>")
		r.fault("lose")
		r.fault("reboot", "--time", "50ms")
		_, err := s.Next(deadline(t))
		want(t, errors.Is(err, io.EOF), true)
		answer(t, l).next("subscription-started")
		state := testenv.Must(r.login(login))(t).get(interfacesAt + " | " + receiversAt)
		wantIn(t, state, "eth0")
		wantNotIn(t, state, "unconfirmed", ">12345<", "<id>2147483648")
		want(t, fmt.Sprint(len(keys), r.fault("list")), "1")
	}
}
