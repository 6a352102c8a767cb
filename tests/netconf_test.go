package tests

import (
	"cmp"
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

const base = ` xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"`

func hello(version string) string {
	return tag("hello"+base, tag("capabilities", tag("capability", "urn:ietf:params:netconf:base:"+version)))
}

func chunk(message string) string { return fmt.Sprintf("\n#%d\n%s\n##\n", len(message), message) }

func rpc(id int, operation string) string {
	return tag(fmt.Sprintf(`rpc message-id="%d"%s`, id, base), operation)
}

func sshConfig() *ssh.ClientConfig {
	return &ssh.ClientConfig{User: "admin", Auth: []ssh.AuthMethod{ssh.Password("admin")}, HostKeyCallback: ssh.InsecureIgnoreHostKey(), Timeout: patience}
}

// rawChannel opens the subsystem, and leaves the framing to the test.
func rawChannel(tb testing.TB, address string) ssh.Channel {
	client := testenv.Must(ssh.Dial("tcp", address, sshConfig()))(tb)
	tb.Cleanup(func() { _ = client.Close() })
	channel, requests, err := client.OpenChannel("session", nil)
	testenv.Check(tb, err)
	go ssh.DiscardRequests(requests)
	testenv.Must(channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"})))(tb)
	return channel
}

// raw sends bytes all at once, and returns all that the device says behind its hello.
func (r *router) raw(input string) string {
	channel := rawChannel(r.tb, r.address)
	go func() {
		_, _ = io.WriteString(channel, input) // the device may hang up first
		_ = channel.CloseWrite()
	}()
	_, output, _ := strings.Cut(string(testenv.Must(io.ReadAll(channel))(r.tb)), "]]>]]>")
	return output + string(testenv.Must(io.ReadAll(channel.Stderr()))(r.tb))
}

func TestBothFramingsAnswerPipelinedRequestsInOrder(t *testing.T) {
	r := startRouter(t)
	for version, frame := range map[string]func(string) string{"1.0": func(m string) string { return m + "]]>]]>\n" }, "1.1": chunk} {
		output := r.raw("\ufeff" + hello(version) + "]]>]]>" +
			frame(`<?xml version="1.0" encoding="us-ascii"?>`+rpc(1, editConfig("running", port("p", tag("description", "]]&gt;]]&gt;\n##\n"+version))))) +
			frame(rpc(2, getConfig("running", `<filter xmlns="">`+in("interfaces", "interfaces")+`</filter>`))) +
			frame(`<nc:rpc xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:x="urn:x" message-id="3" x:mine="a&quot;"><nc:close-session/></nc:rpc>`))
		wantIn(t, output, `message-id="1"><ok/>`, "##\n"+version, `xmlns:x="urn:x" x:mine="a&quot;"><ok/>`)
		want(t, strings.Count(output, "]]>]]>") == 3, version == "1.0")
	}
}

func TestAChunkedHelloPassesUnlessStrict(t *testing.T) {
	input := chunk(hello("1.1")) + chunk(rpc(1, "<close-session/>"))
	wantIn(t, startRouter(t).raw(input), "<ok/>")
	wantIn(t, startRouter(t, "--strict").raw(input), "not be chunked")
}

func TestBadMessagesGetErrorsAndTheSessionGoesOn(t *testing.T) {
	r := startRouter(t, "--max-message", "20000")
	for message, parts := range map[string][]string{
		rpc(7, "<get>"):                    {"malformed-message", `message-id="7"`},
		"<!DOCTYPE x>" + rpc(7, "<get/>"):  {"malformed-message", "DOCTYPE"},
		tag("rpc"+base, "<get/>"):          {"missing-attribute"},
		rpc(7, "<gte/>"):                   {"operation-not-supported"},
		rpc(7, "<get><filtre/></get>"):     {"unknown-element", `did you mean "filter"`, "/nc:rpc/nc:get"},
		rpc(7, "<get-config/>"):            {"missing-choice"},
		rpc(7, strings.Repeat("<a>", 300)): {"too-big", "--max-nesting"},
		rpc(7, strings.Repeat(" ", 30000)): {"too-big", "--max-message"},
		rpc(7, `<get><filter type="xpath" select="`+strings.Repeat("/a", 9000)+`"/></get>`):                           {"invalid-value", "--max-xpath-length"},
		rpc(7, `<get><filter type="xpath" select="`+strings.Repeat("//*[", 9)+"1"+strings.Repeat("]", 9)+`"/></get>`): {"resource-denied", "--max-xpath-steps"},
	} {
		wantIn(t, r.raw(hello("1.1")+"]]>]]>"+chunk(message)+chunk(rpc(8, "<close-session/>"))), append(parts, `message-id="8"><ok/>`)...)
	}
}

func TestSessionsAndLoginTimeAreLimited(t *testing.T) {
	r := startRouter(t, "--max-sessions", "1")
	first := r.connect()
	_, err := r.login(netconf.Login{})
	wantIn(t, fmt.Sprint(err), "--max-sessions")
	first.ok("<close-session/>")
	r.connect()

	silent := testenv.Must(r.dial(deadline(t), startRouter(t, "--login-timeout", "50ms").address))(t)
	testenv.Check(t, silent.SetDeadline(time.Now().Add(patience)))
	wantIn(t, string(testenv.Must(io.ReadAll(silent))(t)), "SSH-2.0")
}

func newKey(t *testing.T) ssh.Signer {
	_, private, err := ed25519.GenerateKey(nil)
	testenv.Check(t, err)
	return testenv.Must(ssh.NewSignerFromKey(private))(t)
}

func TestEachWayToLogInAndEachHostKey(t *testing.T) {
	admin, other := newKey(t), newKey(t)
	r := startRouter(t, "--authorized-keys", file(t, "keys", string(ssh.MarshalAuthorizedKey(admin.PublicKey()))))
	s := r.connect()
	s.edit(withGuest(), user("guest", tag("authorized-key", tag("name", "k"), tag("algorithm", "ssh-ed25519"),
		tag("key-data", base64.StdEncoding.EncodeToString(other.PublicKey().Marshal())))))
	wantIn(t, s.ok(getConfig("running")), "<password>$6$")
	typed := func(password string) ssh.AuthMethod {
		return ssh.KeyboardInteractive(func(string, string, []string, []bool) ([]string, error) { return []string{password}, nil })
	}
	hostKeys := []string{ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSA}
	for i, c := range []struct {
		user   string
		method ssh.AuthMethod
		works  bool
	}{
		{"admin", ssh.PublicKeys(admin), true}, {"admin", typed("admin"), true}, {"guest", ssh.PublicKeys(other), true}, {"guest", ssh.Password("secret"), true},
		{"admin", ssh.PublicKeys(other), false}, {"guest", typed("admin"), false}, {"nobody", ssh.Password(""), false},
	} {
		config := sshConfig()
		config.User, config.Auth, config.HostKeyAlgorithms = c.user, []ssh.AuthMethod{c.method}, hostKeys[i%4:i%4+1]
		client, err := ssh.Dial("tcp", r.address, config)
		if (err == nil) != c.works {
			t.Errorf("case %d: %v", i, err)
		} else if err == nil {
			testenv.Check(t, client.Close())
		}
	}
	s.edit(user("admin", tag("password", "$0$new")))
	_, err := r.login(netconf.Login{})
	wantIn(t, fmt.Sprint(err), "refused the login")
}

func TestAccessControlCoversOperationsDataAndNotifications(t *testing.T) {
	r := startRouter(t)
	admin := r.connect()
	admin.edit(withGuest(), port("open"), port("hidden"),
		rule("hide", "deny", tag(`path xmlns:x="`+ietf+`interfaces"`, "/x:interfaces/x:interface[x:name='hidden']")),
		rule("write", "permit", tag("module-name", "ietf-interfaces")), rule("mute", "deny", tag("notification-name", "netconf-config-change")))
	s := testenv.Must(r.login(guest))(t)
	s.establish(netconfAll)
	s.edit(port("open", tag("description", "mine")))
	s.refused(editConfig("running", port("hidden", tag("description", "mine"))), "access-denied")
	s.refused(editConfig("candidate", user("guest", tag("password", "$0$other"))), "access-denied")
	s.refused(say("x"), "access-denied")
	wantNotIn(t, s.ok(getConfig("running")), "hidden", "nacm")
	admin.ok(say("allowed"))
	s.next("allowed")
	admin.shows("/ietf-netconf-acm:nacm", tag("denied-operations", "1"), tag("denied-data-writes", "2"), tag("denied-notifications", "1"))
}

func TestSessionsAndCommitsAreAnnounced(t *testing.T) {
	r := startRouter(t, "--distinct-startup")
	watcher := r.connect()
	watcher.establish(netconfAll)
	s := r.connect()
	watcher.next("netconf-session-start", tag("session-id", s.SessionID()))
	s.ok(editConfig("candidate", port("a/b")))
	s.ok("<commit><confirmed/></commit>")
	watcher.next("netconf-config-change", "/if:interfaces/if:interface[if:name='a/b']</target><operation>create", tag("username", "admin"))
	watcher.next(tag("confirm-event", "start"), tag("timeout", "600"))
	s.ok(tag("copy-config", tag("target", "<startup/>"), tag("source", "<running/>")))
	watcher.next(tag("datastore", "startup"))
	s.ok(tag("lock", tag("target", "<running/>")))
	watcher.shows("/ietf-netconf-monitoring:netconf-state/datastores", tag("locked-by-session", s.SessionID()))
	watcher.ok(tag("kill-session", tag("session-id", s.SessionID())))
	watcher.next(tag("operation", "delete"))
	watcher.next(tag("confirm-event", "cancel"))
	watcher.next("netconf-session-end", tag("killed-by", watcher.SessionID()))
	watcher.ok(tag("lock", tag("target", "<running/>")))
	watcher.ok(tag("delete-config", tag("target", "<startup/>")))
	watcher.next(tag("datastore", "startup"), tag("operation", "delete"))
	r.raw("<nonsense/>]]>]]>")
	watcher.next(tag("termination-reason", "bad-hello"))
}

func TestDefaultsOriginsAndDepth(t *testing.T) {
	s := startRouter(t).connect()
	s.edit(port("plain"), port("stated", tag("enabled", "true")))
	for mode, count := range map[string]int{"explicit": 1, "trim": 0, "report-all": 2, "report-all-tagged": 2} {
		reply := s.ok(getConfig("running", tag("filter", in("interfaces", "interfaces")), in("netconf-with-defaults", "with-defaults", mode)))
		want(t, strings.Count(reply, "</enabled>"), count)
		want(t, strings.Count(reply, `:default="true"`) == 1, mode == "report-all-tagged")
	}
	plain := tag("xpath-filter", interfacesAt+"/interface[name='plain']")
	wantIn(t, s.ok(getData("operational", plain, "<with-origin/>")), `"or:intended">plain`, `"or:default">true</enabled>`, "<oper-status>up")
	wantNotIn(t, s.ok(getData("operational", plain, tag("config-filter", "false"))), "<type", "<enabled")
	wantNotIn(t, s.ok(getData("operational", plain, tag("config-filter", "true"), tag("negated-origin-filter", "ietf-origin:default"))), "oper-status", "<enabled")
	wantIn(t, s.ok(getData("intended", plain, tag("max-depth", "1"))), "<interface><name>plain</name></interface>")
	s.refused(getData("running", "<with-origin/>"), "invalid-value")
	s.refused(getData("startup"), "invalid-value")
	editData := func(datastore string) string {
		return in("netconf-nmda", "edit-data", tag("datastore", "ietf-datastores:"+datastore), tag("config", port("nmda")))
	}
	s.refused(editData("operational"), "invalid-value")
	s.ok(editData("candidate"))
	wantIn(t, s.ok(getConfig("candidate")), "nmda")
}

const shopModule = `module shop { yang-version 1.1; namespace "urn:shop"; prefix shop;
	list till { key id; leaf id { type uint8; }
		action count { input { leaf coins { type uint8; mandatory true; } } output { leaf total { type uint8; } } }
		notification jammed { leaf why { type string; } } }
	rpc close { input { leaf till { type leafref { path "/till/id"; } } } }
	rpc rob; }`

func TestAUsersOperationsAreValidatedAndAnsweredAsTheScenarioSays(t *testing.T) {
	s := startRouter(t, "--yang", file(t, "shop.yang", shopModule), "--yang", "ietf-ospf", "--scenario", file(t, "s.yaml", `
replies:
  - {operation: shop:till/count, output: {total: 42}}
  - {operation: shop:rob, error: {tag: access-denied, message: no}}`)).connect()
	count := func(input string) string {
		return tag(`action xmlns="urn:ietf:params:xml:ns:yang:1"`, tag(`till xmlns="urn:shop"`, tag("id", "1"), tag("count", input)))
	}
	closing := tag(`close xmlns="urn:shop"`, tag("till", "1"))
	s.refused(count(tag("coins", "1")), "data-missing")
	s.refused(closing, "data-missing instance-required")
	s.edit(tag(`till xmlns="urn:shop"`, tag("id", "1")))
	wantIn(t, s.ok(closing), "<ok/>")
	s.refused(count(""), "missing-element")
	wantIn(t, s.ok(count(tag("coins", "1"))), `<total xmlns="urn:shop">42</total>`)
	s.refused(`<rob xmlns="urn:shop"/>`, "access-denied")

	s.establish(netconfAll, tag("stream-subtree-filter", tag(`till xmlns="urn:shop"`, tag("id", "1"))))
	for _, id := range []string{"2", "1"} {
		s.ok(emit(tag(`till xmlns="urn:shop"`, tag("id", id), tag("jammed", tag("why", "gum")))))
	}
	s.next(`<till xmlns="urn:shop"><id>1</id><jammed><why>gum`)
}

func TestAcknowledgedEditsHostKeysAndEventsSurviveKill(t *testing.T) {
	state := t.TempDir()
	first := file(t, "first.xml", port("first"))
	var hostKey ssh.PublicKey
	pinned := netconf.Login{HostKey: func(host string, remote net.Addr, key ssh.PublicKey) error {
		hostKey = cmp.Or(hostKey, key)
		return ssh.FixedHostKey(hostKey)(host, remote, key)
	}}
	acknowledged := -1
	for round := range 5 {
		r := startRouter(t, "--state", state, "--config", first)
		s := testenv.Must(r.login(pinned))(t)
		if stored, _ := strconv.Atoi(leaf(t, s.ok(getConfig("running")), "description")); stored < acknowledged {
			t.Fatalf("edit %d was acknowledged, but %d is stored", acknowledged, stored)
		}
		s.ok(say(fmt.Sprint("round ", round)))
		for n := acknowledged + 1; ; n++ {
			if _, err := s.Call(deadline(t), editConfig("running", port("first", tag("description", fmt.Sprint(n))))); err != nil {
				break
			}
			if acknowledged = n; n == 20*(round+1) {
				go r.signal(syscall.SIGKILL)
			}
		}
		r.wait()
	}
	s := startRouter(t, "--state", state, "--yang", file(t, "old.yang", `module old { namespace "urn:old"; prefix o; }`)).connect()
	wantIn(t, pushlab(t, deviceArgs("--state", state)...).ends(1), "in use by another device")
	s.establish(netconfAll, tag("replay-start-time", "2000-01-01T00:00:00Z"))
	for round := range 5 {
		s.until(fmt.Sprint("round ", round))
	}
	wantIn(t, s.until("netconf-capability-change"), tag("added-capability", "urn:old?module=old"))
}

func TestAStateFolderOfTheFirstFormatOpensWhole(t *testing.T) {
	state := t.TempDir()
	testenv.Check(t, os.CopyFS(state, os.DirFS("testdata/state-1")))
	s := startRouter(t, "--state", state).connect()
	wantIn(t, s.ok(getConfig("running")), tag("location", "rack 4"), tag("description", "second commit"))
	s.establish(syslog, fromTheStart)
	s.next("kept in the log")
}

func TestAFolderWithAnothersConfigIsNoStateFolder(t *testing.T) {
	config := file(t, "config", "Host *")
	wantIn(t, pushlab(t, deviceArgs("--state", filepath.Dir(config))...).ends(1), "is not pushlab's")
	want(t, string(testenv.Must(os.ReadFile(config))(t)), "Host *")
}

func TestAStateFolderOfANewerFormatIsRefused(t *testing.T) {
	state := filepath.Dir(file(t, "format", "pushlab-state 99\n"))
	wantIn(t, pushlab(t, deviceArgs("--state", state)...).ends(1), "use a newer pushlab")
}

func TestCommandsSayWhatIsWrongAndExitAccordingly(t *testing.T) {
	r := startRouter(t)
	good, faulty := file(t, "good.json", `{"ietf-system:system": {"contact": "me"}}`), file(t, "bad.xml", "\n"+port("p", tag("enabled", "maybe")))
	importer := file(t, "importer.yang", "module importer { namespace i; prefix i;\nimport shop { prefix s; } }")
	for _, c := range []struct {
		status int
		says   string
		args   []string
	}{
		{0, "good.json: ok", []string{"check", good}},
		{2, "bad.xml:2: /ietf-interfaces:interfaces/interface[name='p']/enabled", []string{"check", good, faulty}},
		{2, "bad.xml:2:", []string{"device", "--config", faulty}},
		{2, `importer.yang:2:1: import: cannot find "shop" (looked in: ` + filepath.Dir(importer), []string{"check", importer}},
		{2, "unknown flag", []string{"device", "--nonsense"}},
		{2, "unknown command", []string{"dmeo"}},
		{2, `did you mean "default"`, []string{"device", "--scenario", "defaul"}},
		{1, "is another device running", []string{"device", "--listen", r.address}},
		{0, "<ok/>", []string{"rpc", "-d", r.address, file(t, "edit.xml", rpc(1, editConfig("candidate", port("p")))), "<commit/>"}},
		{1, "operation-not-supported", []string{"rpc", "-d", r.address, "<nonsense/>"}},
		{1, "refused the login", []string{"rpc", "-d", r.address, "--password", "wrong", "<get/>"}},
		{1, "streams: NETCONF, alarms, syslog", []string{"subscribe", r.address, "--stream", "none"}},
	} {
		wantIn(t, pushlab(t, c.args...).ends(c.status), c.says)
	}
	testenv.Check(t, os.WriteFile(filepath.Join(filepath.Dir(importer), "shop@2020-01-01.yang"), []byte(shopModule), 0o600))
	pushlab(t, "check", importer).ends(0)
	piped := exec.Command(binary(), "rpc", "-d", r.address)
	piped.Stdin = strings.NewReader(getConfig("running"))
	wantIn(t, launch(t, piped).ends(0), "        <name>p</name>\n")
	want(t, r.signal(syscall.SIGTERM), 0)
	want(t, r.out.String(), "ready: r1 netconf "+r.address+"\n")
}
