package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

// newDockerDesk builds the image under a tag of the test's own, which it returns.
func newDockerDesk(t *testing.T) (d *desk, image string) {
	if testing.Short() {
		t.Skip("containers take long to start")
	}
	if os.Geteuid() != 0 || exec.Command(testenv.Program(t, "docker"), "info").Run() != nil {
		testenv.Missing(t, "root, and a Docker that runs")
	}
	d, image = newDesk(t), fmt.Sprint("pushlab:test-", os.Getpid())
	d.ok("pushlab image --tag " + image)
	t.Cleanup(func() { testenv.Check(t, d.command("docker rmi "+image).Run()) })
	return d, image
}

// cutOff returns commands that take the default route away from some containers.
func cutOff(containers string) string {
	return `pids=$(docker inspect -f '{{.State.Pid}}' ` + containers + `); for pid in $pids; do
		ip="nsenter --net=/proc/$pid/ns/net ip"; $ip route flush exact 0/0; test -z "$($ip route show default; $ip -6 route show default)"; done`
}

// withModulesList returns what to put before containerlab, which insists on /proc/modules. Where the kernel
// has no modules, it gets a /proc of its own: links into the real one, for the next processes too, and an empty list.
func withModulesList(d *desk) string {
	if _, err := os.Stat("/proc/modules"); err == nil {
		return ""
	}
	d.ok(`mkdir real view; touch view/modules; ln -s $(ls /proc | sed "s|^|$PWD/real/|") view
		seq $$ $(($$ + 32768)) | awk -v most=$(</proc/sys/kernel/pid_max) -v real=$PWD/real '{ print real "/" $1 % most }' | sort -u | xargs ln -sft view`)
	return `unshare --mount sh -c 'mount --rbind /proc $0/real && mount --bind $0/view /proc && exec "$@"' ` + d.dir + " "
}

func TestAShippedLabRunsUnderContainerlab(t *testing.T) {
	d, image := newDockerDesk(t)
	program := withModulesList(d) + testenv.Program(t, "containerlab")
	// It needs the machine's own namespaces, which the first process of these tests is still in.
	containerlab := fmt.Sprintf("CLAB_VERSION_CHECK=disable nsenter --target %d --net --mount %s -t %s/call-home.clab.yml ", os.Getppid(), program, d.dir)
	d.ok("pushlab init call-home .; sed -i 's/image: pushlab/image: " + image + "/' call-home.clab.yml")
	t.Cleanup(func() { testenv.Check(t, d.command(containerlab+"destroy --cleanup").Run()) })
	const r1, collector = "docker exec clab-call-home-r1 pushlab ", "docker exec clab-call-home-collector pushlab "
	// No receiver is configured until the containers have no way out.
	d.ok(containerlab + "deploy; " + cutOff("clab-call-home-r1 clab-call-home-collector"))
	d.shows("docker inspect -f '{{.State.Health.Status}}' clab-call-home-r1 clab-call-home-collector", "healthy\nhealthy\n")
	wantIn(t, d.ok("docker logs clab-call-home-r1"), "ready: r1 netconf [::]:830")

	lesson := steps(string(testenv.Must(os.ReadFile(filepath.Join(d.dir, "README.md")))(t)))
	for _, block := range lesson[1:3] {
		edit, _, _ := strings.Cut(block, "sleep")
		d.ok(strings.Replace(edit, "pushlab ", r1, 1))
	}
	d.ok(r1 + `edit '{"ietf-subscribed-notifications:subscriptions": {"subscription": [{"id": 1, "dscp": 46, "source-address": "192.0.2.1"}]}}'`)
	d.shows(r1+"emit --stream syslog --message 'by docker exec'; docker logs clab-call-home-collector", "192.0.2.1  syslog-message", "by docker exec")
	wantIn(t, d.ok(collector+"subscribe -d 192.0.2.1 --stream syslog --count 1"), "hostname=r1")
	wantIn(t, strings.Join(strings.Fields(d.ok(r1+"verify --for 3s")), " "), "46 (EF) 46 (EF) eth1 default 192.0.2.1", "PASS")
	d.ok(r1 + `edit '{"ietf-network-instance:network-instances": {"network-instance": [{"name": "red", "vrf-root": {}}]},
		"ietf-interfaces:interfaces": {"interface": [{"name": "eth1", "type": "iana-if-type:ethernetCsmacd", "ietf-network-instance:bind-ni-name": "red",
			"ietf-ip:ipv4": {"address": [{"ip": "192.0.2.1", "prefix-length": 30}]}}]},
		"ietf-subscribed-notifications:subscriptions": {"subscription": [{"id": 1, "source-vrf": "red"}]}}'`)
	d.shows(r1+"verify --for 2s | tr -s ' '", "46 (EF) 46 (EF) eth1 red 192.0.2.1", "PASS")

	// What the container kept is there for the other way of running the file.
	d.ok(containerlab + "destroy; test -z \"$(docker ps -aq --filter label=containerlab=call-home)\"; pushlab up -d")
	d.shows("pushlab logs collector", "subscription-started  id=1 stream=syslog dscp=46")
}

func TestThreeShardsUnderComposeReachOneCollector(t *testing.T) {
	d, image := newDockerDesk(t)
	program := "docker compose"
	if d.command(program+" version").Run() != nil {
		program = testenv.Program(t, "docker-compose")
	}
	compose := fmt.Sprintf("DEVICES=30 PUSHLAB_IMAGE=%s %s -p pushlab%d -f compose.yaml ", image, program, os.Getpid())
	// The shards start with no receiver, and get the shipped one once the containers have no way out.
	d.write("compose.yaml", project(t, "compose.yaml")["deploy/compose.yaml"])
	d.write("shipped.json", project(t, "counters.json")["deploy/counters.json"])
	d.write("counters.json", "{}")
	t.Cleanup(func() { testenv.Check(t, d.command(compose+"down").Run()) })
	d.ok(compose + "up -d; " + cutOff("$("+compose+"ps -q)"))
	d.shows(compose+"logs --no-color | grep -c 'ready: 10 of 10'", "3")
	d.ok("collector=$(" + compose + "ps -q collector); for n in {11..40}; do docker exec -i $collector pushlab edit -d 198.18.0.$n - <shipped.json; done")
	var heard []string
	for n := 1; n <= 30; n++ {
		heard = append(heard, fmt.Sprintf("198.18.0.%d r%d\n", 10+n, n))
	}
	d.shows(compose+`logs --no-color collector | sed -n 's/.*"from":"\([^"]*\)".*"hostname":"\([^"]*\)".*out-octets.*/\1 \2/p' | sort -u`, heard...)
}
