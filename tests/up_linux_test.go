package tests

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/testenv"
)

// A desk is a user's empty folder and environment. Its labs are ended with the test.
type desk struct {
	t          testing.TB
	dir        string
	env        []string
	attributes *syscall.SysProcAttr
}

func newDesk(t testing.TB) *desk {
	testenv.Namespaces(t)
	d := &desk{t: t, dir: t.TempDir()}
	d.env = append(os.Environ(), "PUSHLAB_RUNTIME_DIR="+filepath.Join(d.dir, ".labs"), "PATH="+filepath.Dir(binary())+":"+d.dir+":"+os.Getenv("PATH")+":/usr/sbin")
	t.Cleanup(func() { testenv.Check(t, d.command("pushlab down --all").Run()) })
	return d
}

func (d *desk) command(script string) *exec.Cmd {
	cmd := exec.Command("bash", "-c", script)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = d.dir, d.env, d.attributes
	return cmd
}

func (d *desk) sh(script string) *process {
	d.t.Helper()
	return launch(d.t, d.command(script))
}

// ok runs commands that must all succeed.
func (d *desk) ok(script string) string {
	d.t.Helper()
	return d.sh("set -eo pipefail; " + script).ends(0)
}

func (d *desk) shows(script string, parts ...string) {
	d.t.Helper()
	eventually(d.t, func() string {
		output, _ := d.command(script).CombinedOutput() // what it says is what counts
		return lacks(string(output), parts...)
	})
}

func (d *desk) write(name, content string) {
	testenv.Check(d.t, os.WriteFile(filepath.Join(d.dir, name), []byte(content), 0o700))
}

func (d *desk) up(args string) (lab inventory.Inventory) {
	d.t.Helper()
	p := d.sh("pushlab up -d --format json " + args)
	p.ends(0)
	testenv.Check(d.t, json.Unmarshal([]byte(p.out.String()), &lab))
	return lab
}

const mixedLab = `name: mixed
mgmt: {ipv4-subnet: 198.18.7.0/24, ipv6-subnet: "2001:db8:7::/64"}
topology:
  nodes:
    r1: {kind: linux, image: pushlab, cmd: device --kernel --state /state --password secret, binds: ["__clabNodeDir__:/state"]}
    srl: {kind: nokia_srlinux, startup-config: srl.cfg, ports: ["18830:830"]}
    pc: {kind: linux, image: alpine, exec: [touch ran], cmd: touch ran}
    sly: {kind: linux, image: pushlab, cmd: run demo -- touch ran}
    lan: {kind: bridge}
  links:
    - {endpoints: ["srl:ethernet-1/1", "lan:a"], ipv4: [192.0.2.1/24]}
    - {endpoints: ["pc:eth1", "lan:b"], ipv4: [192.0.2.2/24], mtu: 1400}
    - {endpoints: ["r1:eth1", "srl:e1-2"]}
    - {endpoints: ["r1:eth2", "host:r1-eth2"]}
`

func TestALabInTheBackgroundCanBeUsedAsRootAndAsAnyone(t *testing.T) {
	for name, attributes := range users() {
		t.Run(name, func(t *testing.T) {
			d := newDesk(t)
			d.write("mixed.clab.yml", mixedLab)
			// One shell for all, since each new user namespace would be another user's.
			d.attributes = attributes
			output := d.ok(`pushlab up -d; trap 'pushlab down' EXIT
				pushlab ls
				pushlab exec pc -- ping -c1 -W20 192.0.2.1
				pushlab exec pc -- ping -c1 -W20 2001:db8:7::b
				echo "mtu $(pushlab exec pc -- cat /sys/class/net/eth1/mtu) on $(pushlab exec pc -- hostname), routes out: $(pushlab exec pc -- ip route show default)."
				echo through | pushlab exec pc -- cat
				pushlab exec pc -- sh -c 'exit 7' || echo "status $?"
				pushlab exec srl -- pushlab emit --message inside
				pushlab subscribe -d 18830 --replay 1h --xpath "/pushlab-events:syslog-message[message='inside']" --count 1
				pushlab link r1:eth1 down
				until pushlab get -d srl "/interfaces/interface[name='e1-2'][oper-status='down']" | grep e1-2; do :; done
				pushlab get -d srl /interfaces/interface/name
				pushlab edit -d r1 --password secret '{"ietf-system:system": {"location": "kept"}}'
				pushlab down; pushlab up -d >/dev/null 2>&1
				pushlab get -d r1 --password secret /system/location`)
			d.attributes = nil
			wantIn(t, strings.Join(strings.Fields(output), " "), "srl stand-in for nokia_srlinux 198.18.7.12 127.0.0.1:18830", "admin / secret", "mixed up 5",
				"mtu 1400 on pc, routes out: .", "through", "status 7", "message=inside", `"name": "ethernet-1/1"`, `"location": "kept"`)
			want(t, strings.Count(output, "warning: "), 5)
			want(t, d.ok("ls; pushlab ls --format json"), "clab-mixed\nmixed.clab.yml\n[]\n")
		})
	}
}

func TestALabWhoseProcessDiedIsSeenAsDead(t *testing.T) {
	d := newDesk(t)
	lab := d.up("demo")
	wantIn(t, d.sh("pushlab up demo -d").ends(1), "is up already")
	waiting := d.sh(`pushlab exec r1 -- sh -c 'echo "pid $$"; exec sleep 1000'`)
	pid := waiting.prints("pid ")
	testenv.Check(t, syscall.Kill(lab.PID, syscall.SIGKILL))
	wantIn(t, waiting.ends(1), "the lab demo has ended")
	d.shows("pushlab ls; readlink /proc/"+pid+"/ns/net || echo gone", "dead", "gone")
	wantIn(t, d.sh("pushlab exec r1 -- true").ends(1), "the lab demo is dead")
	d.up("demo")
	wantIn(t, d.ok("pushlab ls; pushlab down demo; pushlab ls"), "demo  up", "no lab is up")
}

func TestALabInTheForegroundEndsWithItsProcess(t *testing.T) {
	d := newDesk(t)
	for _, end := range []func(*process){
		func(p *process) { p.signal(syscall.SIGINT) },
		func(p *process) { p.signal(syscall.SIGHUP) },
		func(*process) { d.ok("pushlab down") },
	} {
		p := d.sh("exec pushlab up demo")
		p.prints("The lab demo is up")
		d.shows("pushlab logs collector", "subscription-started")
		end(p)
		p.ends(0)
		wantIn(t, d.ok("pushlab ls"), "no lab is up")
	}
}

func TestWrongCallsOnLabsSayWhatWouldWork(t *testing.T) {
	d := newDesk(t)
	d.write("bad.clab.yml", "name: bad\ntopology:\n  nodes:\n    r1: {image: pushlab, cmd: device --config /r1.xml}")
	d.write("typo.yml", "{name: typo, topology: {nodes: {c: {image: pushlab, cmd: receive --lisen 1}}}}")
	d.write("sly.yml", "name: sly\ntopology:\n  nodes:\n    r1: {image: pushlab, cmd: device --journal /j.jsonl, binds: [.bashrc:/j.jsonl]}")
	wantIn(t, d.sh("pushlab exec r1 -- true").ends(2), "no lab is up")
	d.up("demo")
	d.up("first")
	for script, says := range map[string]string{
		"pushlab up -d":                          "bad.clab.yml:4: node r1: /r1.xml is in none of the node's binds",
		"pushlab up -d sly.yml":                  "the journal .bashrc must be a plain file",
		"pushlab up -d typo.yml":                 "typo.yml:1: node c: receive: unknown flag: --lisen",
		"pushlab up frist":                       `did you mean "first"`,
		"pushlab down":                           "several labs are up (demo, first)",
		"pushlab link r2:eth9 down":              `r2 has no interface "eth9" (interfaces: eth0, eth1)`,
		"pushlab link r2:eth1 rate 9":            "not a rate",
		"pushlab link r2 down":                   "NODE:IF",
		"pushlab exec r9 --lab demo -- true":     `no node "r9"`,
		"pushlab subscribe -d collector":         "is a receiver, and no device",
		"pushlab grade demo":                     "nothing to grade",
		"pushlab init first; pushlab init first": "is there already",
	} {
		wantIn(t, d.sh(script).ends(2), says)
	}
	wantNotIn(t, d.ok("pushlab ls"), "bad")
	wantIn(t, d.ok("pushlab link r2:eth1 down; pushlab link clab-demo-collector:eth2 up"), "other end is down")
	wantIn(t, d.sh("pushlab down first; pushlab down").ends(2), "the lab of this folder is not up; if you mean demo")
}

func TestALinkInAVRFCanBeCapturedCutAndJudged(t *testing.T) {
	d := newDesk(t)
	testenv.Program(t, "tcpdump")
	d.up("demo")
	d.write("wireshark", "#!/bin/sh\necho \"$@\" >arguments; cat >shown.pcapng; touch closed")
	wantIn(t, d.ok(`pushlab capture r2:eth1 -w r2.pcapng --count 6; tcpdump -nvr - <r2.pcapng
		pushlab capture r2 --count 2 | tcpdump -nr -`), "6 frames", "203.0.113.1.", "> 203.0.113.1", "tos 0x48", "capturing on eth0, eth1")
	d.ok("pushlab capture r1:eth1 --wireshark --count 3")
	d.shows("cat closed && cat arguments && tcpdump -nr - <shown.pcapng 2>&- | wc -l", "-k -i -\n3")
	d.shows("pushlab verify -d r2 --for 1200ms", "telemetry", "PASS")
	for _, state := range []string{"down", "up"} {
		d.ok("pushlab link r2:eth1 " + state)
		d.shows(`pushlab get -d r2 "/interfaces/interface[name='eth1']/oper-status"`, fmt.Sprintf("%q", state))
	}
}

func TestAShellInANodeHasJobControl(t *testing.T) {
	d := newDesk(t)
	d.up("first")
	shell := d.command("SHELL=bash exec pushlab exec r1")
	terminal := testenv.Must(pty.Start(shell))(t)
	t.Cleanup(func() { _, _ = shell.Process.Kill(), terminal.Close() })
	var screen transcript
	go func() { _, _ = terminal.WriteTo(&screen) }() // until the shell ends
	for _, turn := range [][2]string{{"sh -c 'echo on-$(hostname); exec sleep 1000'\n", "on-r1"}, {"\x1a", "Stopped"}, {"kill -9 %1; wait; echo $((6*7))\n", "42"}} {
		testenv.Must(terminal.WriteString(turn[0]))(t)
		eventually(t, func() string { return lacks(screen.String(), turn[1]) })
	}
	testenv.Must(terminal.WriteString("exit 3\nexit 3\n"))(t)
	want(t, fmt.Sprint(shell.Wait()), "exit status 3")
}

func TestGeneratedLabsRouteBetweenAllLoopbacks(t *testing.T) {
	for shape, far := range map[string]string{"line --nodes 4": "r1", "ring --nodes 5": "r1", "clos --spines 2 --leaves 2": "spine1"} {
		d := newDesk(t)
		d.ok("pushlab up -d $(pushlab generate " + shape + ")")
		d.ok("for n in 2 3 4; do pushlab exec " + far + " -- ping -c1 -w20 -I 198.19.0.1 198.19.0.$n; done")
		d.shows("pushlab logs collector", "198.18.0.11  subscription-started", "198.18.0.14  subscription-started")
	}
}

func TestADeviceWaitsForTheLinksOfContainerlab(t *testing.T) {
	h := newHost(t)
	p := h.tool("env", "CLAB_INTFS=1", "CLAB_LABEL_CLAB_NODE_NAME=leaf7", binary(), "device", "--kernel")
	p.prints("waiting for links")
	want(t, p.out.String(), "")
	h.neighbour("eth1")
	want(t, p.prints("ready: "), "leaf7 netconf [::]:830")
}
