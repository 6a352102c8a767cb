package tests

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	scrapli "github.com/scrapli/scrapligo/driver/netconf"
	"github.com/scrapli/scrapligo/driver/options"
	"github.com/scrapli/scrapligo/response"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// ncclient returns a command for Debian's own Python, which has Debian's ncclient.
func ncclient(t *testing.T, args ...string) *exec.Cmd {
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import ncclient").Run() != nil {
		testenv.Missing(t, "python3-ncclient")
	}
	return exec.Command(python, append([]string{"-W", "ignore"}, args...)...)
}

func TestNcclientConfiguresSubscribesAndTakesACall(t *testing.T) {
	l, at := listen(t)
	cmd := ncclient(t, "testdata/ncclient_cycle.py", startRouter(t).port(),
		tag(`config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0"`+base, port("by-ncclient"), subscription(1, callHome("127.0.0.1", at), syslog)))
	cmd.ExtraFiles = []*os.File{testenv.Must(l.(*net.TCPListener).File())(t)}
	output := launch(t, cmd).ends(0)
	wantIn(t, output, tag("name", "by-ncclient"), "subscription-started")
	want(t, strings.Count(output, "<netconf-config-change"), 2)
}

func scrapligo(t *testing.T, r *router) *scrapli.Driver {
	d := testenv.Must(scrapli.NewDriver("127.0.0.1", options.WithPort(testenv.Must(strconv.Atoi(r.port()))(t)), options.WithAuthNoStrictKey(),
		options.WithAuthUsername("admin"), options.WithAuthPassword("admin"), options.WithTransportType("standard")))(t)
	testenv.Check(t, d.Open())
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func TestScrapligoRunsACommitCycle(t *testing.T) {
	d := scrapligo(t, startRouter(t))
	ok := func(r *response.NetconfResponse, err error) string {
		t.Helper()
		testenv.Check(t, err)
		testenv.Check(t, r.Failed)
		return r.Result
	}
	ok(d.Lock("candidate"))
	ok(d.EditConfig("candidate", tag("config", port("by-scrapligo"))))
	ok(d.Validate("candidate"))
	ok(d.Commit())
	ok(d.Unlock("candidate"))
	wantIn(t, ok(d.GetConfig("running")), "by-scrapligo")
}

func TestYangcliConnectsAndReads(t *testing.T) {
	r := startRouter(t)
	r.connect().edit(port("by-yangcli"))
	cmd := exec.Command(testenv.Program(t, "yangcli"), "--server=127.0.0.1", "--ncport="+r.port(), "--user=admin", "--password=admin",
		"--batch-mode", "--run-command=get-config source=running")
	cmd.Env = append(os.Environ(), "HOME="+t.TempDir())
	wantIn(t, launch(t, cmd).ends(0), "by-yangcli")
}

func TestOpenSSHReachesTheSubsystem(t *testing.T) {
	key := filepath.Join(t.TempDir(), "key")
	tool(t, "ssh-keygen", "-q", "-t", "rsa", "-N", "", "-f", key)
	r := startRouter(t, "--authorized-keys", key+".pub")
	cmd := exec.Command(testenv.Program(t, "ssh"), "-F", os.DevNull, "-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile="+os.DevNull,
		"-i", key, "-p", r.port(), "admin@127.0.0.1", "-s", "netconf")
	cmd.Stdin = strings.NewReader(hello("1.0") + "]]>]]>" + rpc(1, "<close-session/>") + "]]>]]>")
	wantIn(t, launch(t, cmd).ends(0), "<ok/>")
}

// A judge is yanglint with the modules that it got from a device, as a controller would.
type judge struct {
	t       *testing.T
	session *session
	args    []string
}

func newJudge(t *testing.T, s *session) *judge {
	dir := t.TempDir()
	j := &judge{t: t, session: s, args: []string{"-p", dir, "-ii"}}
	data := testenv.Must(xmldom.Parse([]byte(s.get("/ietf-netconf-monitoring:netconf-state/schemas | /ietf-yang-library:yang-library")), 100))(t)
	for e := range find(data, "schemas").All("schema") {
		name, version := e.Child("identifier").Value(), e.Child("version").Value()
		text := leaf(t, s.ok(in("netconf-monitoring", "get-schema", tag("identifier", name), tag("version", version))), "data")
		testenv.Check(t, os.WriteFile(filepath.Join(dir, name+".yang"), []byte(text), 0o600))
	}
	for m := range find(data, "module-set").All("module") {
		var features []string
		for f := range m.All("feature") {
			features = append(features, f.Value())
		}
		name := m.Child("name").Value()
		j.args = append(append([]string{"-F", name + ":" + strings.Join(features, ",")}, j.args...), filepath.Join(dir, name+".yang"))
	}
	return j
}

func (j *judge) accepts(kind, name, text string, more ...string) {
	j.t.Helper()
	cmd := exec.Command(testenv.Program(j.t, "yanglint"), slices.Concat([]string{"-t", kind}, more, j.args, []string{file(j.t, name, text)})...)
	if output, err := cmd.CombinedOutput(); err != nil {
		j.t.Errorf("%.500s\n%s", text, output[max(0, len(output)-500):])
	}
}

// inside returns the children of the first element with a name.
func inside(tb testing.TB, xml, name string) string {
	return string(find(testenv.Must(xmldom.Parse([]byte(xml), 100))(tb), name).AppendContent(nil, ""))
}

// state returns the flag that gives yanglint what references may point at.
func (j *judge) state() []string {
	return []string{"-O", file(j.t, "state.xml", inside(j.t, j.session.ok(getData("operational")), "data"))}
}

func (j *judge) notification(message string) {
	j.t.Helper()
	if text := leaf(j.t, message, "notification-contents-json"); text != "" {
		j.accepts("notif", "n.json", text, j.state()...)
	} else {
		j.accepts("nc-notif", "n.xml", message, j.state()...)
	}
}

func (j *judge) call(s *session, operation string) string {
	j.t.Helper()
	reply := s.ok(operation)
	j.accepts("nc-reply", "reply.xml", reply, append(j.state(), "-R", file(j.t, "rpc.xml", rpc(1, operation)))...)
	return reply
}

func TestYanglintAcceptsEveryKindOfNotificationAndReply(t *testing.T) {
	testenv.Program(t, "yanglint")
	r := startRouter(t, "--max-queue", "1")
	s, other := r.connect(), r.connect()
	j := newJudge(t, other)
	l, at := listen(t)
	filters := func(filter string) string { return tag("filters"+snNS, tag("stream-filter", tag("name", "f"), filter)) }
	other.edit(port0, withGuest(), filters(tag("stream-subtree-filter", logEvent("x"))))
	for i, encoding := range []string{"encode-xml", "encode-json"} {
		terms := []string{syslog, tag("stream-filter-name", "f"), tag("encoding", encoding), tag("weighting", "3")}
		id := leaf(t, j.call(s, establish(append(terms, tag("replay-start-time", "2000-01-01T00:00:00Z"))...)), "id")
		j.notification(s.until("replay-completed"))
		other.edit(subscription(1, callHome("127.0.0.1", at), append(terms, "<configured-replay/>")...))
		receiver := answer(t, l)
		j.notification(receiver.next("subscription-started"))
		j.call(other, reset(1))
		j.accepts("data", "state.xml", inside(t, j.call(other, "<get/>"), "data"))
		other.edit(filters(tag(`stream-xpath-filter xmlns:e="urn:pushlab:events"`, fmt.Sprintf("/e:syslog-message[e:message != '%d']", i))))
		j.notification(s.next("subscription-modified"))
		other.ok(say("x", tag("count", "2")))
		for _, kind := range []string{"syslog-message", "subscription-suspended", "subscription-resumed"} {
			j.notification(s.next(kind))
		}
		j.call(s, byID("modify-subscription", id, tag("stream-filter-name", "f")))
		j.call(other, byID("kill-subscription", id))
		j.notification(s.next("subscription-terminated"))
		other.edit(subscription(1, callHome("127.0.0.1", at), append(terms, tag("stop-time", "2000-01-01T00:00:00Z"))...))
		j.notification(receiver.until("subscription-completed"))
	}
	s.ok(editConfig("candidate", port("kept")))
	// Only a timeout's notification can pass: a wrong "when" in RFC 6470 forbids the session's leaves in the others.
	s.ok("<commit><confirmed/><confirm-timeout>1</confirm-timeout></commit>")
	eventually(t, func() string { return lacks(s.get(interfacesAt+"/interface[name='kept']"), "<data></data>") })
	s.edit(port("kept"))
	s.ok(tag(`create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"`, tag("startTime", "2000-01-01T00:00:00Z"), tag("stopTime", time.Now().Format(time.RFC3339Nano))))
	for _, kind := range []string{"netconf-session-start", "netconf-session-end", tag("confirm-event", "timeout"), "[if:name='kept']", "replayComplete", "notificationComplete"} {
		j.notification(s.until(kind))
	}
}

func TestYanglintAcceptsTheDefaultScenariosEvents(t *testing.T) {
	testenv.Program(t, "yanglint")
	s := startRouter(t, "--scenario", "default").connect()
	j := newJudge(t, s)
	s.establish(netconfAll, tag("replay-start-time", "2000-01-01T00:00:00Z"))
	for _, kind := range []string{"syslog-message", "link-state-change", "alarm-notification"} {
		j.notification(s.until(kind))
	}
}
