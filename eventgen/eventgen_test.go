package eventgen

import (
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/testenv"
)

var core = sync.OnceValues(func() (*modules.Model, error) { return modules.Load(modules.Request{}) })

func load(tb testing.TB, text string) (*Scenario, error) {
	return Load(testenv.Must(core())(tb), "s.yaml", func(string) ([]byte, error) { return []byte(text), nil })
}

// play returns the first events' times and messages.
func play(t *testing.T, s *Scenario, seed uint64, count int) (played []string) {
	for p := s.Player("r9", seed); len(p.agenda) > 0 && len(played) < count; {
		at := p.agenda[0].at
		event, _, err := p.next(time.Unix(0, 0))
		testenv.Check(t, err)
		played = append(played, fmt.Sprint(at, " ", event.Node.Get("message").Text()))
	}
	return played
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
	if got := fmt.Sprint(play(t, testenv.Must(load(t, twoSteps))(t), 0, 10)); got != "[1s r9 1 3s r9 2 4s <&${n}> 6s <&${n}>]" {
		t.Errorf("got %s", got)
	}
}

func TestTheSeedDecides(t *testing.T) {
	s := testenv.Must(Load(testenv.Must(core())(t), "default", func(string) ([]byte, error) { return nil, fs.ErrNotExist }))(t)
	first, again, other := fmt.Sprint(play(t, s, 1, 50)), fmt.Sprint(play(t, s, 1, 50)), fmt.Sprint(play(t, s, 2, 50))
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
