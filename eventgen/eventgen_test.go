package eventgen

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
	"go.yaml.in/yaml/v3"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

var core = sync.OnceValues(func() (*modules.Model, error) { return modules.Load(modules.Request{}) })

func load(tb testing.TB, text string) (*Scenario, error) {
	return Load(testenv.Must(core())(tb), "s.yaml", func(string) ([]byte, error) { return []byte(text), nil })
}

// play returns the times and messages of a minute's events.
func play(t *testing.T, s *Scenario, seed uint64) (played []string) {
	var began time.Time
	s.Dry("r9", seed, tree.New(s.model.Schema.Root), tree.New(s.model.Schema.Root), func(e *publisher.Event, _ []string, due time.Time) error {
		played = append(played, fmt.Sprint(due.Sub(began), " ", e.Tree().Node.Get("message").Text()))
		return nil
	}).Rush(t.Context(), began, time.Minute, slog.New(slog.NewTextHandler(failing{t}, nil)))
	return played
}

type failing struct{ *testing.T }

func (t failing) Write(warning []byte) (int, error) {
	t.Error(string(warning))
	return len(warning), nil
}

// playOne plays a source whose message is the value v.
func playOne(t *testing.T, settings, v string) []string {
	t.Helper()
	const form = `sources: {%s, values: {v: %s}, steps: {event: {"pushlab-events:syslog-message": {severity: info, message: "${v}"}}}}`
	return play(t, testenv.Must(load(t, fmt.Sprintf(form, settings, v)))(t), 1)
}

func TestEachPaceHasItsTimes(t *testing.T) {
	for settings, want := range map[string]string{
		"start: 2s":                                  "[2s x]",
		"every: 2s, start: 1s, until: 5s":            "[1s x 3s x]",
		"rate: 3, count: 4":                          "[0s x 333.333333ms x 666.666667ms x 1s x]",
		"burst: {size: 2, every: 40s, gap: 1s}":      "[0s x 1s x 40s x 41s x]",
		"ramp: {from: 0, to: 2, over: 1s}, count: 4": "[0s x 1s x 1.5s x 2s x]",
		"ramp: {from: 1, to: 0, over: 4s}":           "[0s x 1.171572875s x 4s x]",
	} {
		if got := fmt.Sprint(playOne(t, settings, "x")); got != want {
			t.Errorf("%s: got %s, want %s", settings, got, want)
		}
	}
	if n := len(playOne(t, "poisson: 100", "x")); n == 6000 || n < 5700 || n > 6300 {
		t.Errorf("got %d events in a minute, want about 6000", n)
	}
}

func TestEachValueKeepsToItsRule(t *testing.T) {
	draw := func(v string, count int) (texts []string) {
		for _, line := range playOne(t, fmt.Sprint("rate: 100, count: ", count), v) {
			texts = append(texts, strings.Fields(line)[1])
		}
		return texts
	}
	for v, want := range map[string]string{
		"{sequence: [a, b]}": "[a b a]", "{sequence: {from: 1, step: -0.5}}": "[1.0 0.5 0.0]",
		"{pick: /ietf-system:system/hostname, otherwise: x}": "[x x x]", "{pick: /ietf-system:system/hostname}": "[]",
	} {
		if got := fmt.Sprint(draw(v, 3)); got != want {
			t.Errorf("%s: got %s, want %s", v, got, want)
		}
	}
	if got := fmt.Sprint(slices.Compact(slices.Sorted(slices.Values(draw("{range: [-0.1, 0.2]}", 100))))); got != "[-0.1 0.0 0.1 0.2]" {
		t.Errorf("the range gives %s", got)
	}
	if text := strings.Join(draw("{choice: {a: 9, b: 1, c: 0}}", 1000), ""); strings.Count(text, "a") < 860 || strings.Count(text, "b") < 60 || strings.Contains(text, "c") {
		t.Errorf("the choice gives %s", text)
	}
	walk := draw("{walk: {start: 5, step: 1, min: 3, max: 7}}", 1000)
	for i, at := range walk[1:] {
		if step := int(at[0]) - int(walk[i][0]); step*step > 1 || slices.Min(walk) != "3" || slices.Max(walk) != "7" {
			t.Fatalf("the walk is %s", walk)
		}
	}
}

func TestBuiltinScenariosPlayAndFitTheJSONSchema(t *testing.T) {
	var schema jsonschema.Schema
	testenv.Check(t, json.Unmarshal([]byte(JSONSchema), &schema))
	resolved := testenv.Must(schema.Resolve(nil))(t)
	fits := func(text []byte) error {
		var document map[string]any
		testenv.Check(t, yaml.Unmarshal(text, &document))
		return resolved.Validate(document)
	}
	for _, name := range Builtin() {
		testenv.Check(t, fits(testenv.Must(shipped.ReadFile("scenarios/"+name+".yaml"))(t)))
		model := testenv.Must(modules.Load(modules.Request{YANG: testenv.Must(Modules(name, nil))(t)}))(t)
		if events := play(t, testenv.Must(Load(model, name, nil))(t), 0); (events == nil) != (name == "none" || name == "config-churn") {
			t.Errorf("%s raises %d events", name, len(events))
		}
	}
	if fits([]byte(strings.Replace(twoSteps, "every", "evry", 1))) == nil {
		t.Error("the schema takes a misspelt key")
	}
	for _, key := range slices.Concat(stepKinds, paceKinds, valueKinds) {
		if !strings.Contains(JSONSchema, `"`+key+`": `) {
			t.Errorf("the schema lacks %s", key)
		}
	}
}

const twoSteps = `sources:
  - start: 1s
    every: 2s
    count: 2
    values: {odd: {choice: ["<&${n}>"]}}
    steps:
      - event: {pushlab-events:syslog-message: {severity: info, message: "${device} ${n}"}}
      - after: 3s
        event: {pushlab-events:syslog-message: {severity: info, message: "${odd}"}}
`

func TestRoundsOverlapAndValuesStayText(t *testing.T) {
	if got := fmt.Sprint(play(t, testenv.Must(load(t, twoSteps))(t), 0)); got != "[1s r9 1 3s r9 2 4s <&${n}> 6s <&${n}>]" {
		t.Errorf("got %s", got)
	}
}

func TestTheSeedDecides(t *testing.T) {
	s := testenv.Must(Load(testenv.Must(core())(t), "default", func(string) ([]byte, error) { return nil, fs.ErrNotExist }))(t)
	first, again, other := fmt.Sprint(play(t, s, 1)), fmt.Sprint(play(t, s, 1)), fmt.Sprint(play(t, s, 2))
	if first != again || first == other {
		t.Errorf("seed 1: %s\nagain:  %s\nseed 2: %s", first, again, other)
	}
}

func TestAMistakeIsRefusedWithItsLine(t *testing.T) {
	for _, c := range []struct{ old, mistake, line, hint string }{
		{"every:", "evry:", "s.yaml:3", `"every"`},
		{"2s", "often", "s.yaml:3", "often"},
		{"${odd}", "${od}", "s.yaml:9", "odd"},
		{"severity: info", "severity: inf", "s.yaml:7", "info"},
		{"every: 2s", "rate: 0", "s.yaml:3", "above 0"},
		{"count: 2", "rate: 2", "s.yaml:4", "exclude each other"},
		{"{choice: [\"<&${n}>\"]}", "{pick: /interfaces/interfac}", "s.yaml:5", "no node"},
		{"after: 3s\n        event: {pushlab-events:syslog-message: {severity: info, message: \"${odd}\"}}", "link: {nam: a, status: up}", "s.yaml:8", `"name"`},
		{"after: 3s\n        event: {pushlab-events:syslog-message: {severity: info, message: \"${odd}\"}}", "fault: {kind: suspend, reason: insuficient-resources}", "s.yaml:8", `"insufficient-resources"`},
		{"after: 3s", "streams: [alarm]", "s.yaml:8", "alarms"},
	} {
		_, err := load(t, strings.Replace(twoSteps, c.old, c.mistake, 1))
		if text := fmt.Sprint(err); !strings.HasPrefix(text, c.line) || !strings.Contains(text, c.hint) {
			t.Errorf("%s: got %v, want %s and %s", c.mistake, err, c.line, c.hint)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(twoSteps)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := load(t, text); err != nil && !strings.HasPrefix(err.Error(), "s.yaml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func TestEventsFromAMouldAreThoseOfTheLongWay(t *testing.T) {
	const form = `sources: {rate: 1, count: 60, values: {
		text: {choice: ["", plain, "<&>\"é]]>", " x "]}, kind: {choice: [link-down, "pushlab-events:high-temperature"]}, level: {choice: [major, cleared]}},
		steps: [{event: {"ietf-alarms:alarm-notification": {alarm-text: "${text}", resource: "r${n}", alt-resource: [a, b], alarm-type-id: "pushlab-events:link-down",
			time: "${now}", perceived-severity: "${level}"}}}, {event: {"pushlab-events:syslog-message": {message: "${text}", severity: info, app-name: "${kind}"}}}]}`
	s, played := testenv.Must(load(t, form))(t), 0
	empty := tree.New(s.model.Schema.Root)
	s.Dry("r9", 1, empty, empty, func(e *publisher.Event, _ []string, _ time.Time) error {
		played++
		read := testenv.Must(tree.Decoder{Schema: s.model.Schema, Exact: true}.Notification(testenv.Must(xmldom.Parse(e.Encoded(publisher.XML), 9))(t)))(t)
		if !tree.Equal(read.Root, e.Tree().Root) || read.Root.String() != string(e.Encoded(publisher.XML)) {
			t.Errorf("%s has the tree %s", e.Encoded(publisher.XML), e.Tree().Root)
		}
		return s.model.Rules.Message(e.Tree(), nil)
	}).Rush(t.Context(), time.Now(), time.Minute, slog.New(slog.NewTextHandler(failing{t}, nil)))
	if played != 120 {
		t.Errorf("%d events were played", played)
	}
}

func TestAMouldRefusesAValueThatDoesNotFit(t *testing.T) {
	_, err := load(t, `sources: {rate: 1, values: {v: {sequence: [info, info, loud]}}, steps: {event: {"pushlab-events:syslog-message": {severity: "${v}", message: m}}}}`)
	if err == nil || !strings.Contains(err.Error(), `"loud" is not one of`) {
		t.Errorf("got %v", err)
	}
}
