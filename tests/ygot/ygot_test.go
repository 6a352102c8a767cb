// Package ygot has ygot judge a device's JSON. It stands apart because the Go
// tool may have to download the generator, which the other tests' namespace forbids.
package ygot

import (
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

const establish = `<establish-subscription xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">
  <datastore xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-push">ietf-datastores:operational</datastore>
  <datastore-xpath-filter xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-push">/ietf-interfaces:interfaces</datastore-xpath-filter>
  <periodic xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-push"><period>100000</period></periodic>
  <encoding>encode-json</encoding>
</establish-subscription>`

func TestGeneratedStructsTakeOurInterfaces(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles ygot")
	}
	d := testenv.Must(device.Start(device.Config{
		Listen: "127.0.0.1:0", Scenario: "none", ConfigFiles: []string{"testdata/config.json"}, OperationalFiles: []string{"testdata/state.json"},
	}))(t)
	defer func() { testenv.Check(t, d.Close()) }()
	client := testenv.Must(netconf.NewClient(t.Context(), testenv.Must(net.Dial("tcp", d.Addr()))(t), netconf.Login{}))(t)
	text := func(message []byte, name string) []byte {
		return []byte(testenv.Must(xmldom.Parse(message, 10))(t).Child(name).Value())
	}
	dir := t.TempDir()
	write := func(name string, content []byte) string {
		testenv.Check(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
		return filepath.Join(dir, name)
	}
	run := func(args ...string) string {
		output, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", args, err, output)
		}
		return string(output)
	}

	structs, judge := filepath.Join(dir, "structs.go"), filepath.Join(dir, "judge")
	generate := strings.Fields("go tool generator -package_name main -generate_fakeroot -generate_simple_unions -ignore_unsupported")
	generate = append(generate, "-output_file", structs)
	for _, name := range []string{"ietf-yang-types", "ietf-inet-types", "ietf-interfaces", "ietf-ip", "iana-if-type"} {
		request := `<get-schema xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><identifier>` + name + `</identifier></get-schema>`
		generate = append(generate, write(name+".yang", text(testenv.Must(client.Call(t.Context(), request))(t), "data")))
	}
	run(generate...)
	run("go", "build", "-o", judge, structs, write("judge.go", testenv.Must(os.ReadFile("testdata/judge.go"))(t)))

	testenv.Must(client.Call(t.Context(), establish))(t)
	var update map[string]map[string]json.RawMessage
	testenv.Check(t, json.Unmarshal(text(testenv.Must(client.Next(t.Context()))(t), "notification-contents-json"), &update))
	contents := update["ietf-yang-push:push-update"]["datastore-contents"]
	if got, want := run(judge, write("good.json", contents)), "eth0 ethernetCsmacd up 18446744073709551615 1 1\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if exec.Command(judge, write("bad.json", []byte(strings.Replace(string(contents), `"mtu":1400`, `"mtu":14`, 1)))).Run() == nil {
		t.Error("the judge takes an MTU that is out of range")
	}
}
