package topologies

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/pushlab/pushlab/internal/testenv"
)

const sample = `name: lab
topology:
  defaults: {kind: linux, binds: ["shared:/etc/lab"]}
  kinds:
    linux: &common {image: pushlab}
  groups:
    routers: {<<: *common, cmd: device --name 'r 1'}
  nodes:
    r1: {group: routers, binds: ["__clabNodeName__.xml:/etc/lab/config.xml:ro", "__clabNodeDir__:/state"]}
    r2: {mgmt-ipv4: 198.18.0.11}
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
      ipv4: ["", 192.0.2.2/30]
`

// read takes the topology's text, and then names and texts of the files beside it.
func read(text string, beside ...string) (*Topology, error) {
	dir := fstest.MapFS{"lab.clab.yml": {Data: []byte(text)}}
	for i := 0; i < len(beside); i += 2 {
		dir[beside[i]] = &fstest.MapFile{Data: []byte(beside[i+1])}
	}
	return Read(dir, "lab.clab.yml")
}

func same(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestNodesInheritAndGetAddresses(t *testing.T) {
	lab := testenv.Must(read(sample))(t)
	r1 := lab.Nodes[0]
	config, _ := r1.Resolve("/etc/lab/config.xml")
	other, _ := r1.Resolve("/etc/lab/../lab/a.yang")
	state, _ := r1.Resolve("/state")
	_, bound := r1.Resolve("/etc/laboratory")
	same(t, fmt.Sprintf("%q %s %v %s %s %v %v %v", r1.Command, r1.Address(), config, other.Source, state.Source, bound, lab.Links[0].Ends[1].Addresses, lab.Warnings),
		`["device" "--name" "r 1"] 198.18.0.12 {r1.xml /etc/lab/config.xml true} shared/a.yang clab-lab/r1 false [192.0.2.2/30] []`)
}

func TestEachNodeGetsItsRoleAndItsPlaceOnTheManagementNetwork(t *testing.T) {
	lab := testenv.Must(read(`name: lab
prefix: ""
topology:
  kinds: {nokia_srlinux: {group: edge}}
  groups: {edge: {ports: ["127.0.0.1:8830:830/tcp"]}}
  nodes:
    srl: {kind: nokia_srlinux, mgmt-ipv4: 172.20.20.11, mgmt-ipv6: "3fff:172:20:20::5"}
    own: {image: "example.net/lab/pushlab:1@sha256:00"}
    nms: {image: pushlab, entrypoint: /pushlab receive, cmd: --format json}
    pc: {image: alpine, network-mode: none}
    side: {image: alpine, network-mode: "container:own"}
    br: {kind: bridge}`))(t)
	var got []string
	for _, n := range lab.Nodes {
		got = append(got, fmt.Sprint(n.Aliases, " ", n.Role, " ", n.Command, n.Addresses, n.Ports, n.Within))
	}
	same(t, strings.Join(got, "\n"), `[srl] stand-in [] [172.20.20.11/24 3fff:172:20:20::5/64] map[830:8830]
[own] device [device] [172.20.20.12/24 3fff:172:20:20::b/64] map[]
[nms] client [receive --format json] [172.20.20.13/24 3fff:172:20:20::c/64] map[]
[pc] host [] [] map[]
[side] host [] [] map[]own
[br] bridge [] [] map[]`)
}

func TestASmallSubnetIsUsedToItsLastAddress(t *testing.T) {
	const lab = "name: x\nmgmt: {ipv4-subnet: 192.0.2.0/29, ipv4-gw: 192.0.2.6}\ntopology: {nodes: {a, b, c, d, e%s}}"
	same(t, testenv.Must(read(fmt.Sprintf(lab, "")))(t).Nodes[4].Address().String(), "192.0.2.5")
	_, err := read(fmt.Sprintf(lab, ", f"))
	same(t, fmt.Sprint(err), "lab.clab.yml:3: the management subnet 192.0.2.0/29 has no address left for f")
}

func TestLinksOfEachFormAndOneWarningForEachThingLeftOut(t *testing.T) {
	lab := testenv.Must(read(`name: lab
topology:
  kinds: {nokia_srlinux: {startup-config: __clabNodeName__.cfg}}
  nodes:
    a: {kind: nokia_srlinux}
    b: {kind: nokia_srlinux, exec: [reboot, halt]}
    c: {image: pushlab, cmd: run demo -- reboot, bnids: [a]}
  links:
    - type: veth
      mtu: 1400
      endpoints:
        - {node: a, interface: ethernet-1/1, mac: "02:00:00:00:00:01", ipv6: "2001:db8::1/64"}
        - {node: b, interface: GigabitEthernet0/0/0/1}
    - endpoints: ["host:a2", "a:e1-2"]
    - {type: vxlan, endpoint: {node: a, interface: e1-3}, remote: 192.0.2.1, vni: 1}
    - {type: dummy, endpoint: {node: a, interface: e1-4}}
    - endpoints: ["c:eth1", "mgmt-net:c1"]`))(t)
	var got []string
	for _, l := range lab.Links {
		a, b := l.Ends[0], l.Ends[1]
		got = append(got, fmt.Sprintf("%d %s %v %s|%s %v", l.MTU, a.LinuxName, a.Addresses, a.MAC, b.LinuxName, b.Management))
	}
	same(t, strings.Join(got, ", "), "1400 e1-1 [2001:db8::1/64] 02:00:00:00:00:01|Gi0-0-0-1 false, 9500 e1-2 [] | false, 9500 e1-3 [] | false, 9500 e1-4 [] | false, 9500 eth1 [] | true")
	wanted := []string{":3: nodes a, b: startup-config is not applied", ":6: node b: exec is not applied", `:7: node c: "pushlab run" is not run`,
		`did you mean "binds"`, ":14: link host:a2 <-> a:e1-2 is not applied", ":15: link a:e1-3 <-> vxlan is not applied"}
	for i, want := range wanted {
		if len(lab.Warnings) != len(wanted) || !strings.Contains(lab.Warnings[i], want) {
			t.Fatalf("want %q in:\n%s", want, strings.Join(lab.Warnings, "\n"))
		}
	}
}

func TestWhatIsLegalButHardlyMeantGetsAWarning(t *testing.T) {
	for change, want := range map[[2]string]string{
		{`["", 192.0.2.2/30]`, "[192.0.2.2/30, 192.0.2.2/30]"}:   "at both ends",
		{"192.0.2.2/30", "198.18.0.2/30"}:                        "hides the management network",
		{"--name 'r 1'", "--state=/elsewhere"}:                   "--state /elsewhere is not kept",
		{"{mgmt-ipv4", "{image: '${UNSET_FOR_SURE}', mgmt-ipv4"}: "is not set",
	} {
		if got := fmt.Sprint(testenv.Must(read(strings.Replace(sample, change[0], change[1], 1)))(t).Warnings); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTemplatesAndVariablesAreFilledIn(t *testing.T) {
	t.Setenv("LAB", "set")
	lab := testenv.Must(read(`name: ${LAB}-${UNSET_FOR_SURE:=x}-{{ conv.Join (strings.Split "." .site.name) "" }}
topology:
  nodes:
{{- range $i := seq .site.count 1 2 }}
    r{{ idiv (mul $i 4) 2 }}: {{ template "node" $i }}
{{- end }}`, "lab.clab_vars.yaml", "site: {name: a.b, count: 1}", "lab.clab_vars.z.json", `{"site": {"count": 3}}`,
		"clab_templates/node.gotmpl", `{{ define "node" }}{mgmt-ipv4: {{ net.CIDRHost (subtract 0 (add . 1)) "198.18.1.0/24" }}}{{ end }}`))(t)
	same(t, fmt.Sprint(lab.Name, " ", lab.Nodes[0].Name, " ", lab.Nodes[0].Address(), " ", lab.Nodes[1].Name), "set-x-ab r6 198.18.1.252 r2")
}

func TestTheNameCanComeFromGit(t *testing.T) {
	dir := t.TempDir()
	testenv.Check(t, os.CopyFS(dir, fstest.MapFS{
		".git/HEAD":        {Data: []byte("ref: refs/heads/fix/a\n")},
		".git/packed-refs": {Data: []byte("0123456789 refs/heads/fix/a\n")},
	}))
	same(t, withGit("__gitBranch__-__gitHash__", filepath.Join(dir, "labs")), "fix-a-0123456")
}

func TestAMistakeSaysWhereWhatAndWhatWouldWork(t *testing.T) {
	for change, want := range map[[2]string]string{
		{`"r2:eth1"`, `"r3:eth1"`}:   `lab.clab.yml:12: link r1:eth1 <-> r3:eth1: no node "r3" (nodes: r1, r2)`,
		{`"r2:eth1"`, `"r1:eth1"`}:   "r1:eth1 is on another link already",
		{`"r2:eth1"`, `"r2:eth0"`}:   "r2:eth0 is the management interface",
		{"198.18.0.11", "192.0.2.1"}: "lab.clab.yml:10: 192.0.2.1 is not in the management subnet",
		{"links:", "lniks:"}:         `lab.clab.yml:11: there is no setting "lniks"`,
		{"    r2:", "    r1:"}:       `"r1" is given twice`,
		{"    r2:", "    ../r2:"}:    `lab.clab.yml:10: the node name "../r2"`,
		{`"r2:eth1"`, "r2: eth1"}:    "no space after the colon",
		{`"r2:eth1"`, "{node: r2, interface: a, mac: '01:00:00:00:00:01'}"}:       "not a unicast MAC",
		{`ipv4: ["", 192.0.2.2/30]`, "ipv6: ['2001:db8::1/64']\n      mtu: 1000"}: "lab.clab.yml:12: link r1:eth1 <-> r2:eth1: IPv6 needs",
		{"{kind: linux,", "{kind: linux, ports: ['8830:830'],"}:                   "port 8830 is forwarded to r1 already",
		{"  links:", "{{- /* gone */}}\n  lniks:"}:                                "That line is: lniks:",
		{"name: lab", "name: .."}:                                                 "lab.clab.yml:1: the lab needs a name",
		{"  nodes:", "\tnodes:"}:                                                  "this file has tabs",
		{"name: lab", "name: {{ .a }}"}:                                           "would be in lab.clab_vars.yaml",
		{"name: lab", "name: {{ idiv 1 0 }}"}:                                     "division by 0",
		{"name: lab", "name: {{ seq 1e9 }}"}:                                      "counts to more than",
	} {
		if _, err := read(strings.Replace(sample, change[0], change[1], 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample)
	f.Add("name: ${A:-a}\nmgmt: [{ipv6-subnet: '::/126'}]\ntopology: {nodes: {a: {network-mode: 'container:b'}, b{{ add 1 2 }}: }, links: {type: host, endpoint: {node: a}}}")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := read(text); err != nil && !strings.HasPrefix(err.Error(), "lab.clab.yml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
