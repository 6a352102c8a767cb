package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/testenv"
)

// A fleet is a running "pushlab fleet", with the namespace that its command runs in.
type fleet struct {
	*process
	path string
	host *host
}

func fleetArgs(devices int, flags ...string) []string {
	return append(append([]string{"fleet", "--scenario", "none", "--devices", fmt.Sprint(devices)}, flags...), "--", "sh", "-c", `echo "at $PUSHLAB_INVENTORY"; exec sleep 3600`)
}

func awaitFleet(p *process) *fleet {
	f := &fleet{process: p, path: p.prints("at /")}
	f.host = &host{testenv.Must(netns.Open(fmt.Sprintf("/proc/%d/ns/net", f.inventory().PID)))(p.tb), p.tb}
	p.tb.Cleanup(f.host.Close)
	return f
}

func (f *fleet) inventory() *inventory.Inventory {
	return testenv.Must(inventory.Read("/" + f.path))(f.tb)
}

func (f *fleet) router(n inventory.Node) *router {
	return &router{f.process, fmt.Sprint(n.Address, ":", n.Port), f.host.dial}
}

func workerOf(n inventory.Node) int {
	pid, _ := strconv.Atoi(strings.Split(n.Namespace+"//", "/")[2]) // a device that is away has none
	return pid
}

func TestAFleetFillsItsTemplateAndRunsItsCommand(t *testing.T) {
	for _, attributes := range users() {
		d := newDesk(t)
		d.write("t.xml", in("system", "system", tag("location", "${device} is ${number} at ${address}"))+subscription(1, callHome("198.18.0.1", 4334), syslog))
		d.write("t.xml", strings.ReplaceAll(d.ok("cat t.xml"), ` nc:operation="replace"`, ""))
		d.attributes = attributes
		output := d.sh(`pushlab fleet --devices 12 --name edge --config t.xml -- sh -ec 'getent hosts edge12; pushlab get -d edge12 /system/location
			pushlab exec edge3 -- ip -4 -br address; pushlab receive --listen :4334 --count 12; exit 5'`).ends(5)
		d.attributes = nil
		wantIn(t, output, "ready: 12 of 12 devices", "edge12 is 12 at 198.18.0.22", "198.18.0.13/15", "subscription-started")
	}
}

func TestShardsSliceNamesAddressesAndSeeds(t *testing.T) {
	d, events := newDesk(t), func(flags string) string {
		return "pushlab fleet --devices 10 " + flags + ` -- sh -c 'cat $PUSHLAB_INVENTORY >&2; for d in r4 r5; do
			pushlab subscribe -d $d --stream syslog --replay 1h --count 1 | cut -d= -f2-; done'`
	}
	d.write("s.yaml", `sources: {values: {x: {range: [1, 1000000000]}}, steps: {streams: syslog, event: {"pushlab-events:syslog-message": {severity: info, message: "${x}"}}}}`)
	whole, slice := d.sh(events("--scenario s.yaml")), d.sh(events("--scenario s.yaml --shard 2/3"))
	whole.ends(0)
	wantIn(t, slice.ends(0), "3 of 3 devices", `"nodes":[{"name":"r4","role":"device","address":"198.18.0.14"`, `"r6"`)
	want(t, slice.out.String(), whole.out.String())
	lines := strings.Split(whole.out.String(), "\n")
	want(t, len(lines) == 3 && lines[0] != lines[1], true)
	for flags, says := range map[string]string{"--shard 0/3": "from 1", "--shard 1/11": "too few", "--name 'a<'": "begins with a letter", "--config no.xml": "no.xml"} {
		wantIn(t, d.sh(events(flags)).ends(2), says)
	}
}

func TestAFleetOutlivesADeviceAndAWorker(t *testing.T) {
	testenv.Namespaces(t)
	state := t.TempDir()
	testenv.Check(t, os.WriteFile(filepath.Join(state, "r2"), nil, 0o600))
	// So few open files that it takes two workers.
	f := awaitFleet(launch(t, exec.Command("sh", append([]string{"-c", `ulimit -n 100 && exec "$0" "$@"`, binary()}, fleetArgs(10, "--state", state)...)...)))
	wantIn(t, f.output(), "ready: 9 of 10 devices", "a device cannot start", "device=r2")
	nodes := f.inventory().Nodes
	want(t, nodes[1].Role, "failed")
	first, last := f.router(nodes[0]).connect(), f.router(nodes[9]).connect()
	last.edit(in("system", "system", tag("location", "kept")))
	testenv.Check(t, syscall.Kill(workerOf(nodes[9]), syscall.SIGKILL))
	eventually(t, func() string {
		if pid := workerOf(f.inventory().Nodes[9]); pid == 0 || pid == workerOf(nodes[9]) {
			return "the worker is not back:\n" + f.output()
		}
		return ""
	})
	wantIn(t, f.router(nodes[9]).connect().get("/system/location"), "kept")
	first.ok("<get/>")
	workers := []int{workerOf(nodes[0]), workerOf(f.inventory().Nodes[9])}
	f.signal(syscall.SIGKILL)
	for _, pid := range workers {
		eventually(t, func() string {
			alive, _ := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid))
			return alive
		})
	}
}

func TestAFleetWithNoCommandIsALab(t *testing.T) {
	d := newDesk(t)
	p := d.sh("exec pushlab fleet --devices 3")
	p.prints("ready: 3 of 3")
	wantIn(t, d.sh("pushlab get -d r3").ends(2), "pushlab exec host --")
	wantIn(t, d.ok("pushlab exec host -- pushlab get -d r3 /system/hostname; pushlab down fleet"), `"r3"`)
	p.ends(0)
}
