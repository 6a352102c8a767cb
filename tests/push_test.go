package tests

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

func push(datastore string) string {
	return tag(`datastore xmlns="`+ietf+`yang-push" xmlns:ds="`+ietf+`datastores"`, "ds:"+datastore)
}

func selecting(xpath string) string { return in("yang-push", "datastore-xpath-filter", xpath) }

func onChange(terms ...string) string { return in("yang-push", "on-change", terms...) }

func periodic(centiseconds string, more ...string) string {
	return in("yang-push", "periodic", tag("period", centiseconds), strings.Join(more, ""))
}

func stateOfEth0(leaves string) string {
	return in("interfaces", "interfaces", tag("interface", tag("name", "eth0"), leaves))
}

func setState(data string) string {
	return tag(`set-state xmlns="urn:pushlab:control" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0"`, tag("data", data))
}

func TestStateIsLoadedSetAndWatchedFromTheCommandLine(t *testing.T) {
	r := startRouter(t, "--config", file(t, "c.xml", port0), "--operational", file(t, "o.xml", stateOfEth0(tag("speed", "1000"))))
	subscribe := func(flags ...string) *process {
		return pushlab(t, append([]string{"subscribe", "-d", r.address, "--datastore", "operational", "--xpath", interfacesAt}, flags...)...)
	}
	want(t, strings.Count(subscribe("--period", "20ms", "--count", "3", "--format", "json").ends(0), `"speed":"1000"`), 3)
	watcher := subscribe("--on-change", "--count", "2")
	watcher.prints("push-update")
	pushlab(t, "set", "-d", r.address, file(t, "s.json", `{"ietf-interfaces:interfaces": {"interface": [{"name": "eth0", "oper-status": "testing"}]}}`)).ends(0)
	wantIn(t, watcher.ends(0), "interface=eth0/oper-status", "testing")
	wantIn(t, subscribe("--period", "5ms").ends(2), "10ms")

	s := r.connect()
	s.refused(setState(stateOfEth0(tag("oper-status", "sideways"))), "invalid-value")
	s.ok(setState(stateOfEth0(`<speed nc:operation="delete"/>`)))
	wantNotIn(t, s.get(interfacesAt), "<speed")
	s.edit(`<interfaces nc:operation="delete" xmlns="` + ietf + `interfaces"/>`)
	s.edit(port0)
	wantIn(t, s.get(interfacesAt), "<oper-status>up")
}

func TestAConfiguredSubscriptionFollowsItsSelectionFilter(t *testing.T) {
	l, at := listen(t)
	s := startRouter(t).connect()
	filter := func(name string) string {
		return tag("filters"+snNS, in("yang-push", "selection-filter", tag("filter-id", "f"), selecting(interfacesAt+"/interface[name='"+name+"']")))
	}
	s.edit(port0, filter("eth0"), subscription(1, callHome("127.0.0.1", at), push("intended"), in("yang-push", "selection-filter-ref", "f"), onChange()))
	receiver := answer(t, l)
	receiver.next("subscription-started", "on-change")
	receiver.next("push-update", "eth0")
	s.edit(port("eth1"))
	s.edit(filter("eth1"))
	receiver.next("subscription-modified")
	wantNotIn(t, receiver.next("push-update", "eth1"), "eth0")
	s.shows(receiversAt, "<sent-event-records>1")
}

func TestFollowingThePeriodHintSucceeds(t *testing.T) {
	s := startRouter(t, "--min-period", "255ms").connect()
	hint := leaf(t, s.refused(establish(push("running"), periodic("25")), "invalid-value ietf-yang-push:period-unsupported"), "period-hint")
	s.establish(push("running"), periodic(hint))
	s.next("push-update")
	wantIn(t, s.get("/ietf-system-capabilities:system-capabilities"), tag("minimum-update-period", hint), ":statistics</node-selector>")
}

func TestYanglintAcceptsUpdatesAndTheirContents(t *testing.T) {
	testenv.Program(t, "yanglint")
	r := startRouter(t)
	editor := r.connect()
	j := newJudge(t, editor)
	editor.edit(port0, withGuest(), rule("first", "deny", ""))
	for _, encoding := range []string{"xml", "json"} {
		s := r.connect()
		j.call(s, establish(push("operational"), periodic("100000"), tag("encoding", "encode-"+encoding)))
		update := s.next("push-update")
		j.notification(update)
		if encoding == "xml" {
			j.accepts("get", "contents.xml", inside(t, update, "datastore-contents"))
		} else {
			j.accepts("get", "contents.json", string(jsonContents(t, update)))
		}
		id := s.establish(push("running"), onChange(), tag("encoding", "encode-"+encoding))
		j.notification(s.next("push-update"))
		editor.edit(port(encoding), rule(encoding, "deny", ""), port("eth0", tag("description", encoding)))
		j.notification(s.next("create", "insert"))
		j.call(s, in("yang-push", "resync-subscription", tag("id", id)))
		j.accepts("data", "state.xml", inside(t, editor.ok("<get/>"), "data"))
	}
}

// jsonContents returns the datastore-contents of a push-update in JSON.
func jsonContents(tb testing.TB, message string) json.RawMessage {
	var update map[string]map[string]json.RawMessage
	testenv.Check(tb, json.Unmarshal([]byte(leaf(tb, message, "notification-contents-json")), &update))
	return update["ietf-yang-push:push-update"]["datastore-contents"]
}
