package tests

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
)

const alarmsAt = "/ietf-alarms:alarms"

var fromTheStart = tag("replay-start-time", "2000-01-01T00:00:00Z")

func TestALinkFlapShowsInEventsStateAlarmsAndUpdates(t *testing.T) {
	r := startRouter(t, "--scenario", "link-flap", "--config", file(t, "c.xml", port("eth1")))
	events, updates := r.connect(), r.connect()
	events.establish(netconfAll, fromTheStart)
	updates.establish(push("operational"), selecting(interfacesAt+"/interface/oper-status | "+alarmsAt+"/alarm-list/alarm/is-cleared"), onChange())
	for _, part := range []string{"<name>eth1</name><oper-status>down", ">major<", "<oper-status>up", ">cleared<"} {
		events.until(part)
	}
	for _, part := range []string{">down</oper-status>", ">false</is-cleared>", ">up</oper-status>", ">true</is-cleared>"} {
		updates.until(part)
	}
	wantIn(t, events.get(alarmsAt), tag("number-of-alarms", "1"), tag("resource", "eth1"))
}

func TestCountersGrowAndASensorCrossesItsThreshold(t *testing.T) {
	s := startRouter(t, "--config", file(t, "c.xml", port0), "--scenario", file(t, "s.yaml", `yang: [ietf-hardware, iana-hardware]
sources:
  every: 10ms
  count: 5
  values: {heat: {sequence: [60, 75, 80, 70, 65]}}
  steps:
    - traffic: {bits-per-second: 8e6}
    - sensor: {name: cpu, celsius: "${heat}", threshold: 70}
`)).connect()
	s.shows("/ietf-hardware:hardware", tag("value", "65"))
	wantIn(t, s.get(interfacesAt), tag("in-octets", "40000"), tag("out-unicast-pkts", "80"))
	s.establish("<stream>alarms</stream>", fromTheStart)
	s.next("high-temperature", ">major<")
	s.next(">cleared<")
	s.next("replay-completed")
}

func TestATimelineConfiguresAndFaultsAndOutlivesItsReboot(t *testing.T) {
	r := startRouter(t, "--scenario", file(t, "s.yaml", `timeline:
  - config: {"ietf-system:system": {contact: before}}
  - after: 10ms
    fault: {kind: reboot}
sources:
  start: 20ms
  every: 20ms
  steps:
    config: {"ietf-system:system": {location: "round ${n}"}}
`))
	eventually(t, func() string {
		return lacks(pushlabOutput(t, "rpc", "-d", r.address, getConfig("running")), "before", "round ")
	})
}

func pushlabOutput(t *testing.T, args ...string) string {
	p := pushlab(t, args...)
	p.wait()
	return p.output()
}

func TestThePreviewShowsWhatTheDeviceRaisesAfterItsHistory(t *testing.T) {
	scenario := file(t, "s.yaml", `history: 1h
sources:
  - poisson: 200
    count: 20
    values: {v: {range: [0, 1000000]}}
    steps: {streams: syslog, event: {"pushlab-events:syslog-message": {severity: info, message: "${v}"}}}
`)
	preview := func(seed string) string {
		return pushlab(t, "scenario", "preview", scenario, "--for", "1h", "--seed", seed, "--format", "xml").ends(0)
	}
	seven := preview("7")
	want(t, seven == preview("7") && seven != preview("8"), true)
	s := startRouter(t, "--scenario", scenario, "--seed", "7").connect()
	s.establish(syslog, fromTheStart)
	for range 20 {
		age := time.Since(testenv.Must(time.Parse(time.RFC3339, leaf(t, s.next(), "eventTime")))(t))
		want(t, age.Round(time.Hour), time.Hour)
	}
	for line := range strings.Lines(seven) {
		want(t, leaf(t, s.until("<message>"), "message"), leaf(t, line, "message"))
	}
}

func TestAutoGivesALiveDevice(t *testing.T) {
	module := file(t, "vendor.yang", `module vendor { yang-version 1.1; namespace "urn:test:vendor"; prefix v;
  import ietf-interfaces { prefix if; }
  import ietf-yang-types { prefix yang; }
  container fans { config false;
    list fan { key id; leaf id { type string { pattern 'FAN-[0-9]{3}'; } } leaf turns { type yang:counter64; mandatory true; }
      notification stalled { leaf near { type if:interface-ref; mandatory true; } } } }
  notification never { leaf n { type uint8; mandatory true; must ". > 300"; } }
}`)
	r := startRouter(t, "--yang", module, "--scenario", "auto")
	s := r.connect()
	s.establish(netconfAll, fromTheStart)
	fan := leaf(t, s.until(tag("near", "sim-0/0/1")), "id")
	wantIn(t, s.get(fmt.Sprintf("/vendor:fans/fan[id='%s']", fan)), "<turns>")
	s.establish(push("operational"), selecting("/vendor:fans"), onChange(tag("sync-on-start", "false"), `<delta xmlns="urn:pushlab:yang-push">1</delta>`))
	s.until("/turns</target>")
	wantIn(t, r.prints("cannot make up"), "never")
}
