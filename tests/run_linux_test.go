package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

// inLab runs a script beside the demo's lab. $P is the binary.
func inLab(t *testing.T, script string, flags ...string) *process {
	testenv.Namespaces(t)
	return pushlab(t, append(append([]string{"run", "demo"}, flags...), "--", "env", "P="+binary(), "sh", "-ec", script)...)
}

func TestTwoRunsAreReadyAndDoNotCollide(t *testing.T) {
	const script = `$P rpc -d r1 '<edit-config><target><running/></target><config><system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
		<contact xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="create">me</contact></system></config></edit-config>'
		cat $PUSHLAB_INVENTORY; $P exec r1 -- cat /proc/net/dev; exit `
	for status, p := range map[int]*process{0: inLab(t, script+"0"), 7: inLab(t, script+"7")} {
		wantIn(t, p.ends(status), `{"name":"r1","role":"device","address":"198.18.0.11","port":830`, "eth1:")
	}
	wantIn(t, inLab(t, "$P exec r3 -- true").ends(2), `no node "r3"`)
	wantIn(t, pushlab(t, "run", "demo", "--", "no-such-command").ends(127), "no-such-command")
	wantIn(t, pushlab(t, "run", "demo", "true").ends(2), "-- CMD")
}

func TestARunLeavesNoProcessHoweverItEnds(t *testing.T) {
	for ending, status := range map[string]int{"exit 0": 0, "kill -9 $$": 137, "wait": 143} {
		p := inLab(t, `sleep 1000 & echo "left $!."; `+ending)
		left := testenv.Must(strconv.Atoi(strings.TrimSuffix(p.prints("left "), ".")))(t)
		if ending == "wait" {
			p.signal(syscall.SIGTERM)
		}
		p.ends(status)
		want(t, syscall.Kill(left, 0), error(syscall.ESRCH))
	}
}

func TestARunJudgesEgressAndKeepsArtifacts(t *testing.T) {
	const listen = "$P subscribe -d r1 --dscp AF41 --stream alarms --count 2"
	dir := t.TempDir()
	junit := filepath.Join(dir, "egress.xml")
	good, bad := inLab(t, listen, "--junit", junit, "--artifacts", dir), inLab(t, "$P fault -d r1 wrong-dscp --dscp CS1 --subscription 1; "+listen, "--verify")
	wantIn(t, strings.Join(strings.Fields(good.ends(0)), " "), "r1/1 collector 46 (EF) 46 (EF) eth1", "34 (AF41) 34 (AF41) eth0", "eth1 telemetry")
	wantIn(t, bad.ends(1), "wrong DSCP: 8 (CS1), not 46 (EF)")
	for name, part := range map[string]string{
		"egress.xml": `tests="3" failures="0"`, "r1.jsonl": "alarm-notification", "collector.log": "syslog-message", "r2.pcapng": "SSH-2.0", "lab.log": "device=r1",
	} {
		wantIn(t, string(testenv.Must(os.ReadFile(filepath.Join(dir, name)))(t)), part)
	}
}

func TestARunTellsConnectionsToOneReceiverApart(t *testing.T) {
	const second = `{"ietf-subscribed-notifications:subscriptions": {"subscription": [{"id": 9, "stream": "syslog", "dscp": 8,
		"receivers": {"receiver": [{"name": "c", "ietf-subscribed-notif-receivers:receiver-instance-ref": "collector"}]}}]}}`
	wantIn(t, inLab(t, "$P edit -d r1 '"+second+"'; $P subscribe -d r1 --stream alarms --count 2", "--verify").ends(0), "r1/9", "8 (CS1)")
}

func TestThePythonExamplePassesBesideALab(t *testing.T) {
	wantIn(t, inLab(t, strings.Join(ncclient(t, "testdata/test_lab.py").Args, " "), "--verify").ends(0), "OK")
}

func TestKernelLinksFlapAndComeBackFromAReboot(t *testing.T) {
	h := newHost(t)
	n := h.neighbour("eth1", both(2)...)
	wire, c := n.tap(), n.collect(t)
	r := h.router("--scenario", "link-flap")
	s := r.connect()
	s.establish(netconfAll, fromTheStart)
	s.edit(instance("red"), port("eth1", inVRF("red"), address(both(1)...)))
	s.until("<name>eth1</name><oper-status>up")
	s.until("<name>eth1</name><oper-status>down")
	s.until(tag("resource", "eth1"))
	s.edit(subscription(1, udpReceiver("192.0.2.2", receiverPort), syslog, tag("source-vrf", "red"), tag("dscp", "46")))
	c.next("subscription-started")
	h.pushlab("fault", "-d", r.address, "reboot").ends(0)
	c.count = 0 // its ids start anew
	c.next("subscription-started")
	want(t, wire.arrived(), "192.0.2.1/46")
}

func TestUDPNotifTakesTheWrongDSCP(t *testing.T) {
	lab := newCrossroads(t)
	c := lab.neighbours["eth1"].collect(t)
	lab.edit(subscription(1, udpReceiver("192.0.2.2", receiverPort), syslog, tag("source-address", "192.0.2.1"), tag("dscp", "46")))
	c.next("subscription-started")
	lab.host.pushlab("fault", "-d", lab.router.address, "wrong-dscp", "--count", "1").ends(0)
	for _, code := range []int{0, 46} {
		lab.wires["eth1"].arrived()
		clear(lab.wires["eth1"].known)
		lab.ok(say("marked"))
		c.next("marked")
		want(t, lab.wires["eth1"].arrived(), fmt.Sprint("192.0.2.1/", code))
	}
}
