package topologies

import (
	"fmt"
	"strings"
	"testing"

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
    r1: {group: routers, binds: ["r1.xml:/etc/lab/config.xml:ro"]}
    r2: {mgmt-ipv4: 198.18.0.11}
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
      ipv4: ["", 192.0.2.2/30]
`

func TestNodesInheritAndGetAddresses(t *testing.T) {
	lab := testenv.Must(Parse("lab.clab.yml", []byte(sample)))(t)
	r1 := lab.Nodes[0]
	config, _ := r1.Resolve("/etc/lab/config.xml")
	other, _ := r1.Resolve("/etc/lab/../lab/a.yang")
	_, bound := r1.Resolve("/etc/laboratory")
	got := fmt.Sprintf("%s %q %s %s %s %v %v", r1.Image, r1.Command, r1.Address, config, other, bound, lab.Links[0].Ends[1].Addresses)
	if want := `pushlab ["device" "--name" "r 1"] 198.18.0.12 r1.xml shared/a.yang false [192.0.2.2/30]`; got != want {
		t.Errorf("got %s", got)
	}
}

func TestAMistakeSaysWhereWhatAndWhatWouldWork(t *testing.T) {
	for change, want := range map[[2]string]string{
		{`"r2:eth1"`, `"r3:eth1"`}:   `lab.clab.yml:12: link r1:eth1 <-> r3:eth1: no node "r3" (nodes: r1, r2)`,
		{`"r2:eth1"`, `"r1:eth1"`}:   "r1:eth1 is on another link already",
		{"198.18.0.11", "192.0.2.1"}: "lab.clab.yml:10: 192.0.2.1 is not in the management subnet",
		{"links:", "lniks:"}:         `lab.clab.yml:11: there is no setting "lniks"`,
		{"    r2:", "    r1:"}:       `"r1" is given twice`,
		{"  nodes:", "\tnodes:"}:     "this file has tabs",
	} {
		if _, err := Parse("lab.clab.yml", []byte(strings.Replace(sample, change[0], change[1], 1))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Parse("f", data); err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
