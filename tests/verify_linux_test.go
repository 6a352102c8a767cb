package tests

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

// verified is a crossroads with one subscription that runs as it should.
func verified(t *testing.T, egress string) (*crossroads, *session) {
	c := newCrossroads(t)
	c.edit(subscription(1, callHome("192.0.2.2", receiverPort), syslog, tag("dscp", "46"), egress))
	receiver := answer(t, c.neighbours["eth1"].listener)
	receiver.next("subscription-started")
	return c, receiver
}

func TestVerifyCatchesEachPlantedFault(t *testing.T) {
	const toReceiver = "tcp dport 4334 "
	for fault, c := range map[string]struct{ rule, arrivesBy, verdict string }{
		"remarking":       {toReceiver + "ip dscp set cs1", "eth1", "wrong DSCP: 8 (CS1), not 46 (EF)"},
		"wrong source":    {toReceiver + "ip saddr set 192.0.2.77", "eth1", "wrong source address: 192.0.2.77"},
		"wrong interface": {toReceiver + `fwd to "Gi0-0-0-2"`, "Gi0-0-0-2", "leak: left by Gi0-0-0-2, not eth1"},
		"leak":            {toReceiver + `dup to "Gi0-0-0-2"`, "eth1", "leak: left by Gi0-0-0-2, not eth1"},
	} {
		t.Run(fault, func(t *testing.T) {
			lab, _ := verified(t, tag("source-interface", "eth1"))
			lab.host.tool("nft", "table netdev fault { chain out { type filter hook egress device eth1 priority 0; "+c.rule+"; }; }").ends(0)
			wantIn(t, lab.verify(1, func() {
				lab.wires["eth1"].arrived()
				clear(lab.wires["eth1"].known)
				lab.ok(say("planted"))
				eventually(t, func() string { return lacks(lab.wires[c.arrivesBy].arrived(), "/") })
			}), "FAIL", c.verdict, "first: packet ")
		})
	}
	t.Run("silence", func(t *testing.T) {
		lab, _ := verified(t, tag("source-interface", "eth1"))
		wantIn(t, lab.verify(1, func() {}, "--format", "junit"), `failures="1"`, "silence")
	})
}

func TestTcpdumpAtTheReceiverAgreesWithVerify(t *testing.T) {
	c, receiver := verified(t, tag("source-address", "192.0.2.5"))
	dump := c.neighbours["eth1"].tool("tcpdump", "-Z", "root", "-i", "wire", "-nvl", "--immediate-mode", "-c", "3", "tcp dst port 4334 and greater 100")
	dump.prints("listening on")
	saved := filepath.Join(t.TempDir(), "saved.pcapng")
	var report struct {
		Pass     bool
		Verdicts []struct {
			Packets int
			DSCPs   []int
			Sources []string
		}
	}
	testenv.Check(t, json.Unmarshal([]byte(c.verify(0, func() {
		for range 3 {
			c.ok(say("counted"))
			receiver.next("counted")
		}
	}, "--format", "json", "--write", saved)), &report))
	v := report.Verdicts[0]
	want(t, fmt.Sprint(report.Pass, v.DSCPs, v.Sources, v.Packets >= 3), "true [46] [192.0.2.5] true")
	want(t, strings.Count(dump.ends(0), "tos 0xb8"), 3)
	want(t, strings.Count(dump.output(), " 192.0.2.5."), 3)

	want(t, strings.Count(tool(t, "tcpdump", "-Z", "root", "-nvr", saved, "tcp dst port 4334"), "tos 0xb8"), v.Packets)
	pushlab(t, "verify", saved, "--expect", "port=4334,dscp=EF,interface=eth1,vrf=default").ends(0)
	wantIn(t, pushlab(t, "verify", saved, "--expect", "port=4334,dscp=af41").ends(1), "wrong DSCP")
	wantIn(t, pushlab(t, "verify", saved, "--expect", "port=4334,dscp=64").ends(2), "is no DSCP")
}

// congested returns a session with a receiver behind a slow link, and a session beside the device.
func congested(t *testing.T) (far, near *session) {
	h := newHost(t)
	n := h.neighbour("eth1", "192.0.2.2/24")
	r := h.router("--listen", ":830")
	r.address = "127.0.0.1:830"
	near = r.connect()
	near.edit(port("eth1", address("192.0.2.1/24")))
	testenv.Check(t, h.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: h.link("eth1").Attrs().Index, Parent: netlink.HANDLE_ROOT}, Rate: 1 << 20, Limit: 1 << 16, Buffer: netlink.Xmittime(1<<20, 1<<14),
	}))
	return testenv.Must(open(t, testenv.Must(n.dial(deadline(t), "192.0.2.1:830"))(t), netconf.Login{}))(t), near
}

func hears(name string) string {
	return tag("stream-xpath-filter", "starts-with(/*/message, '"+name+"')")
}

func TestWeightsShareASlowLink(t *testing.T) {
	far, near := congested(t)
	// The sizes differ, so that sharing messages would not do.
	sizes := map[string]int{"1": 900, "2": 300, "4": 1500}
	for weight := range sizes {
		far.establish(syslog, hears("w"+weight), tag("weighting", weight))
	}
	for weight, size := range sizes {
		near.ok(say("w"+weight+strings.Repeat(".", size), tag("count", "5000")))
	}
	for weight := range sizes {
		far.until(">w" + weight) // from here on all three have a backlog
	}
	shares, total := map[string]int{}, 0
	for total < 700_000 {
		message := far.next()
		shares[leaf(t, message, "message")[1:2]] += len(message)
		total += len(message)
	}
	for weight, part := range map[string]float64{"1": 1, "2": 2, "4": 4} {
		if got := float64(shares[weight]) / float64(total) * 7; got < 0.9*part || got > 1.1*part {
			t.Errorf("weight %s got %.2f sevenths", weight, got)
		}
	}
}

func TestAChildGetsNothingWhileItsParentHasABacklog(t *testing.T) {
	far, near := congested(t)
	far.establish(syslog, hears("child"), tag("weighting", "255"), tag("dependency", far.establish(syslog, hears("parent"))))
	near.ok(say("parent"+strings.Repeat(".", 1000), tag("count", "1500")))
	near.ok(say("child"))
	for range 1500 {
		far.next("parent")
	}
	far.next("child")
}

func TestAFullDiskFailsTheCommitAndChangesNothing(t *testing.T) {
	testenv.Namespaces(t)
	state := t.TempDir()
	testenv.Check(t, syscall.Mount("none", state, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { _ = syscall.Unmount(state, syscall.MNT_DETACH) })
	r := startRouter(t, "--state", state)
	s := r.connect()
	wantIn(t, s.refused(editConfig("running", port("large", tag("description", strings.Repeat("x", 300_000)))), "resource-denied"), "no space left")
	s.edit(port("small"))
	wantNotIn(t, s.ok("<get/>"), "<name>large")
	r.signal(syscall.SIGKILL)
	stored := startRouter(t, "--state", state).connect().ok(getConfig("running"))
	wantIn(t, stored, "small")
	wantNotIn(t, stored, "large")
}

func TestDoctorFindsWhatLabsNeed(t *testing.T) {
	testenv.Namespaces(t)
	wantIn(t, pushlab(t, "doctor").ends(0), "ok  namespaces", "VRF back end", "capture in labs", "open files")
}
