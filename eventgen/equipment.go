package eventgen

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// The steps here change state and raise the event that goes with it, so that the two agree.

const (
	interfaceList = "ietf-interfaces:interfaces/interface"
	alarmList     = "ietf-alarms:alarms/alarm-list"
)

// element returns an element with leaves, given as names and texts in turn. Those with no text are left out.
func element(name string, leaves ...string) *xmldom.Element {
	e := &xmldom.Element{Name: name, Origin: xmldom.YAML}
	for i := 0; i < len(leaves); i += 2 {
		if leaves[i+1] != "" {
			e.Children = append(e.Children, &xmldom.Element{Name: leaves[i], Text: leaves[i+1], Origin: xmldom.YAML})
		}
	}
	return e
}

func with(parent *xmldom.Element, children ...*xmldom.Element) *xmldom.Element {
	parent.Children = append(parent.Children, children...)
	return parent
}

// in puts an element and all below it in a module.
func (m *moment) in(module string, e *xmldom.Element) *xmldom.Element {
	e.Namespace = m.scenario.model.Schema.Module(module).Namespace
	for _, c := range e.Children {
		m.in(module, c)
	}
	return e
}

func (m *moment) set(module string, top *xmldom.Element) error {
	return m.stage.SetState([]*xmldom.Element{m.in(module, top)})
}

// get reads a path in the operational datastore.
func (m *moment) get(path string) *tree.Node {
	return m.stage.State(tree.Tops{m.scenario.model.Schema.Find(path).Top()}).Get(path)
}

// fields reads a mapping of texts with placeholders. All before "" must be given.
func fields(n yamlfile.Node, names []string, keys ...string) func(*moment) []string {
	var texts []*template
	var allowed []string
	needed := true
	for _, key := range keys {
		if needed = needed && key != ""; key == "" {
			continue
		}
		t := new(template)
		t.readText(n.Get(key), names)
		texts, allowed = append(texts, t), append(allowed, key)
		if needed && !n.Get(key).Present() {
			defer n.Fail("this step needs %q", key) // a misspelt key is the better news
		}
	}
	n.Only(allowed...)
	return func(m *moment) (filled []string) {
		for _, t := range texts {
			filled = append(filled, t.fill(m.drawn).Text)
		}
		return filled
	}
}

func readLink(n yamlfile.Node, names, streams []string) action {
	read := fields(n, names, "name", "status")
	return func(m *moment) error {
		name, status := read(m)[0], read(m)[1]
		if status != "up" && status != "down" {
			return fmt.Errorf("a link's status is up or down, not %s", schema.Quote(status))
		}
		if own, err := m.stage.SetLink(name, status == "up"); own || err != nil {
			return err
		}
		known := m.get(interfaceList).Find(name)
		if known.Get("oper-status").Text() == status {
			return nil
		}
		if err := m.setPort(name, status, known); err != nil || known == nil && status == "up" {
			return err
		}
		return m.raise(m.in("pushlab-events", element("link-state-change", "name", name, "oper-status", status)), streams)
	}
}

// setPort sets the status of an interface that exists only as state, and makes it if need be.
func (m *moment) setPort(name, status string, known *tree.Node) error {
	const firstIndex = 10_001 // clear of the device's own
	now := schema.FormatTime(m.now)
	port := element("interface", "name", name, "oper-status", status, "last-change", now)
	if known == nil {
		more := element("", "type", "iana-if-type:ethernetCsmacd", "admin-status", "up", "if-index", strconv.Itoa(firstIndex+m.get(interfaceList).Len()))
		with(port, append(more.Children, element("statistics", "discontinuity-time", now))...)
	}
	return m.set("ietf-interfaces", with(element("interfaces"), port))
}

func readAlarm(n yamlfile.Node, names, streams []string) action {
	read := fields(n, names, "resource", "severity", "", "type", "text")
	return func(m *moment) error {
		f := read(m)
		return m.alarm(f[0], cmp.Or(f[2], "pushlab-events:link-down"), f[1], cmp.Or(f[3], f[0]+" is "+f[1]), streams)
	}
}

// alarm changes the alarm list (RFC 8632), and tells of it. What changes nothing is not told.
func (m *moment) alarm(resource, kind, severity, text string, streams []string) error {
	list, now, cleared := m.get(alarmList), schema.FormatTime(m.now), severity == "cleared"
	known, count := list.Get("alarm").Find(resource, kind, ""), list.Get("alarm").Len()
	wasCleared := known == nil || known.Get("is-cleared").Text() == "true"
	if cleared && wasCleared || !wasCleared && known.Get("perceived-severity").Text() == severity && known.Get("alarm-text").Text() == text {
		return nil
	}
	var created, raised, level string
	if known == nil {
		created, count = now, count+1
	}
	if wasCleared {
		raised = now
	}
	if !cleared {
		level = severity
	}
	entry := with(element("alarm", "resource", resource, "alarm-type-id", kind, "time-created", created, "is-cleared", strconv.FormatBool(cleared),
		"last-raised", raised, "last-changed", now, "perceived-severity", level, "alarm-text", text), element("alarm-type-qualifier"))
	if err := m.set("ietf-alarms", with(element("alarms"), with(element("alarm-list", "number-of-alarms", strconv.Itoa(count), "last-changed", now), entry))); err != nil {
		return err
	}
	if len(streams) == 0 {
		streams = []string{"alarms"}
	}
	return m.raise(m.in("ietf-alarms", element("alarm-notification", "resource", resource, "alarm-type-id", kind, "time", now,
		"perceived-severity", severity, "alarm-text", text)), streams)
}

func (s *Scenario) readSensor(n yamlfile.Node, names, streams []string) action {
	read := fields(n, names, "name", "celsius", "", "threshold")
	if s.model.Schema.Find("ietf-hardware:hardware") == nil {
		n.Fail("a sensor needs \"yang: [ietf-hardware, iana-hardware]\" at the top of the scenario")
	}
	return func(m *moment) error {
		f := read(m)
		data := element("sensor-data", "value", f[1], "value-type", "celsius", "value-scale", "units", "value-precision", "0",
			"oper-status", "ok", "value-timestamp", schema.FormatTime(m.now))
		err := m.set("ietf-hardware", with(element("hardware"), with(element("component", "name", f[0], "class", "iana-hardware:sensor"), data)))
		if err != nil || f[2] == "" {
			return err
		}
		value, _ := strconv.Atoi(f[1]) // the schema has taken it
		threshold, err := strconv.Atoi(f[2])
		if err != nil {
			return fmt.Errorf("the threshold %s is no whole number", schema.Quote(f[2]))
		}
		if value > threshold {
			return m.alarm(f[0], "pushlab-events:high-temperature", "major", fmt.Sprintf("%s is above %d °C", f[0], threshold), streams)
		}
		return m.alarm(f[0], "pushlab-events:high-temperature", "cleared", fmt.Sprintf("%s is back at or below %d °C", f[0], threshold), streams)
	}
}

// readTraffic returns a step that counts what has flowed since its source's last round.
func readTraffic(n yamlfile.Node, names []string) action {
	const packetBytes = 500
	read := fields(n, names, "bits-per-second", "", "interface")
	return func(m *moment) error {
		f := read(m)
		rate, err := strconv.ParseFloat(f[0], 64)
		if err != nil || !(rate >= 0 && rate < 1e15) {
			return fmt.Errorf("bits-per-second is a number such as 10e6, not %s", schema.Quote(f[0]))
		}
		octets, all := uint64(rate/8*m.began.Seconds())-uint64(rate/8*m.last.Seconds()), element("interfaces")
		for e := range m.get(interfaceList).Entries() {
			name := e.Node.Get("name").Text()
			if f[1] != "" && f[1] != name || e.Node.Get("oper-status").Text() != "up" || m.stage.Counts(name) {
				continue
			}
			statistics := element("statistics")
			for _, way := range []string{"in", "out"} {
				total := e.Node.Get("statistics/"+way+"-octets").Uint() + octets
				with(statistics, element("", way+"-octets", fmt.Sprint(total), way+"-unicast-pkts", fmt.Sprint(total/packetBytes)).Children...)
			}
			with(all, with(element("interface", "name", name), statistics))
		}
		return m.set("ietf-interfaces", all)
	}
}
