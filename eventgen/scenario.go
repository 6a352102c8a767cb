// Package eventgen plays scenarios: synthetic events, state changes and faults over time.
//
// A scenario runs on a clock of its own. The same seed gives the same events in
// the same order however busy the machine is; only their real times differ.
package eventgen

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

//go:embed scenarios/*.yaml
var shipped embed.FS

// Builtin lists the scenarios that need no file.
func Builtin() []string {
	entries, _ := shipped.ReadDir("scenarios") // it is embedded
	var names []string
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".yaml"))
	}
	return names
}

// standardStreams are on every device, unless its scenario defines them otherwise.
var standardStreams = []publisher.Stream{
	{Name: "alarms", Description: "Alarms that are raised and cleared."},
	{Name: "syslog", Description: "Log messages."},
}

// A Scenario is a scenario that has been checked against a schema. Devices may share it.
type Scenario struct {
	model   *modules.Model
	streams []publisher.Stream
	sources []*source
	history time.Duration
	patient bool
	replies map[*schema.Node]reply
}

// JSONSchema describes scenario files to editors.
//
//go:embed scenario.schema.json
var JSONSchema string

func read(name string, readFile func(string) ([]byte, error)) (*yamlfile.File, error) {
	data, err := shipped.ReadFile("scenarios/" + name + ".yaml")
	if err != nil {
		data, err = readFile(name)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the scenario %q is no file and is not built in%s", name, spelling.Hint(name, Builtin(), "built in"))
	} else if err != nil {
		return nil, err
	}
	return yamlfile.Parse(name, data)
}

// Modules returns the built-in modules that a scenario needs beside the core.
func Modules(name string, readFile func(string) ([]byte, error)) ([]string, error) {
	file, err := read(name, readFile)
	if err != nil {
		return nil, err
	}
	for _, n := range file.Root.Get("yang").List() {
		if files, _ := (modules.Builtin{}).Find(n.Text()); files == nil { // a failure finds none
			n.Fail("there is no built-in module %q; give your own with --yang", n.Text())
		}
	}
	return file.Root.Get("yang").Texts(), file.Err()
}

// Load reads a built-in scenario by its name, or else a file.
func Load(model *modules.Model, name string, readFile func(string) ([]byte, error)) (*Scenario, error) {
	file, err := read(name, readFile)
	if err != nil {
		return nil, err
	}
	s := &Scenario{model: model, streams: slices.Clone(standardStreams), replies: map[*schema.Node]reply{}}
	root := file.Root.Only("description", "yang", "history", "wait-for-receivers", "streams", "timeline", "sources", "replies")
	s.history, s.patient = root.Get("history").Duration(0), root.Get("wait-for-receivers").Bool(false)
	for _, n := range root.Get("streams").List() {
		s.readStream(n)
	}
	if steps := s.readSteps(root.Get("timeline"), builtinValues); steps != nil {
		s.sources = append(s.sources, &source{count: 1, until: never, steps: steps, timeline: true, saysNumber: true, saysNow: true})
	}
	for _, n := range root.Get("sources").List() {
		s.sources = append(s.sources, s.readSource(n))
	}
	for _, n := range root.Get("replies").List() {
		s.readReply(n)
	}
	if err := file.Err(); err != nil {
		return nil, err
	}
	return s, s.rehearse(name)
}

// Patient reports whether the scenario falls behind its times rather than have a receiver suspended.
func (s *Scenario) Patient() bool { return s.patient }

// Streams returns the streams that the scenario needs.
func (s *Scenario) Streams() []publisher.Stream { return s.streams }

func (s *Scenario) readStream(n yamlfile.Node) {
	n.Only("name", "description", "replay", "in-netconf")
	stream := publisher.Stream{
		Name: n.Get("name").Text(), Description: n.Get("description").Text(),
		NoReplay: !n.Get("replay").Bool(true), Separate: !n.Get("in-netconf").Bool(true),
	}
	if stream.Name == "" || stream.Name != strings.TrimSpace(stream.Name) || len(stream.Name) > 100 {
		n.Fail("a stream needs a name of up to 100 bytes, with no space around it")
	}
	s.streams = append(slices.DeleteFunc(s.streams, func(other publisher.Stream) bool { return other.Name == stream.Name }), stream)
}

func (s *Scenario) streamNames(n yamlfile.Node) []string {
	known := []string{publisher.NETCONF}
	for _, stream := range s.streams {
		known = append(known, stream.Name)
	}
	for _, item := range n.List() {
		if !slices.Contains(known, item.Text()) {
			item.Fail("there is no stream %q%s", item.Text(), spelling.Hint(item.Text(), known, "streams"))
		}
	}
	return n.Texts()
}

// A source runs its steps again and again, each time with new values.
type source struct {
	start, until time.Duration
	pace         pace
	count        int // 0: without end
	values       []value
	steps        []step
	timeline     bool
	// These say whether its steps use ${n} and ${now}, which take time to write out.
	saysNumber, saysNow bool
}

func (s *Scenario) readSource(n yamlfile.Node) *source {
	n.Only(append(paceKinds, "name", "start", "until", "count", "values", "steps")...)
	src := &source{start: min(n.Get("start").Duration(0), never), until: min(n.Get("until").Duration(never), never), pace: readPace(n), count: n.Get("count").Count(0)}
	if src.pace == nil {
		src.count = max(src.count, 1)
	}
	names := slices.Clone(builtinValues)
	for name, v := range n.Get("values").Pairs() {
		if slices.Contains(builtinValues, name) {
			v.Fail("${%s} is built in; choose another name", name)
		}
		names, src.values = append(names, name), append(src.values, s.readValue(v))
	}
	if src.steps = s.readSteps(n.Get("steps"), names); src.steps == nil {
		n.Fail("a source needs steps")
	}
	src.saysNumber, src.saysNow = mentions(n.Get("steps"), "${n}", 0), mentions(n.Get("steps"), "${now}", 0)
	return src
}

func mentions(n yamlfile.Node, text string, depth int) bool {
	switch {
	case depth > 2*xmldom.DefaultDepth:
		return true // the steps have been refused
	case n.IsList():
		return slices.ContainsFunc(n.List(), func(item yamlfile.Node) bool { return mentions(item, text, depth+1) })
	case !n.IsMap():
		return strings.Contains(n.Text(), text)
	}
	for _, value := range n.Pairs() {
		if mentions(value, text, depth+1) {
			return true
		}
	}
	return false
}

// Past returns the scenario that fills History. It has no timeline, which counts from the start.
func (s *Scenario) Past() *Scenario {
	past := *s
	past.sources = nil
	for _, src := range s.sources {
		// Each round is over by the start, so that no alarm is left raised.
		if short := *src; !src.timeline {
			short.until = min(src.until, s.history-src.steps[len(src.steps)-1].offset)
			past.sources = append(past.sources, &short)
		}
	}
	return &past
}
