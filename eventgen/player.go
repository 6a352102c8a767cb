package eventgen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A Player plays a scenario for one device.
type Player struct {
	scenario *Scenario
	device   string
	stage    Stage
	// references reads the state that events may refer to. It is nil in a rehearsal, which has none.
	references func(tree.Tops) *tree.Node
	rehearsing bool

	// held are events that go out together, on heldStreams. Only Run holds any back, and never across a wait or another kind of step.
	holding     bool
	held        []*publisher.Event
	heldStreams []string
	moment      moment

	agenda  agenda
	planned int
	warned  map[string]bool
	filled  map[int]uint64 // by the line of a random-state step, the boot that it has filled

	calls, boots atomic.Uint64
}

// Player returns a player at the scenario's beginning.
func (s *Scenario) Player(device string, seed uint64, stage Stage) *Player {
	p := &Player{scenario: s, device: device, stage: stage, references: stage.State, warned: map[string]bool{}, filled: map[int]uint64{}}
	for i, src := range s.sources {
		// Each source has its own generator, so that editing one leaves the others' events alone.
		p.planRound(&round{series: &series{source: src, random: rand.New(rand.NewPCG(seed, uint64(i)))}})
	}
	return p
}

// Rebooted says that the device has lost its state. It is safe for concurrent use.
func (p *Player) Rebooted() { p.boots.Add(1) }

// A series is the rounds of one source for one player.
type series struct {
	*source
	random *rand.Rand
	latest []string // the values of the round that began last
	spare  *round   // one that is over
}

// A round is one pass through a source's steps.
type round struct {
	*series
	number int
	// These count from the source's start: this round, and the one before.
	began, last time.Duration
	drawn       []string
}

// planRound plans the round after previous, if there is one.
func (p *Player) planRound(previous *round) {
	r := previous.spare
	if previous.spare = nil; r == nil {
		r = new(round)
	}
	*r = round{series: previous.series, number: previous.number + 1, last: previous.began, drawn: r.drawn}
	if r.pace != nil {
		r.began = r.pace(previous.number, r.last, r.random)
	}
	if (r.count == 0 || r.number <= r.count) && r.start+r.began < r.until {
		p.plan(r, 0)
	}
}

func (p *Player) plan(r *round, step int) {
	p.planned++
	p.agenda.add(item{r.start + r.began + r.steps[step].offset, p.planned, r, step})
}

// begin draws a round's values, and reports whether it has all of them.
func (p *Player) begin(r *round) bool {
	complete := true
	if r.drawn = append(r.drawn[:0], p.device, "", ""); r.saysNumber {
		r.drawn[2] = strconv.Itoa(r.number)
	}
	for _, v := range r.values {
		d := draw{random: r.random, number: r.number, stage: p.stage}
		if r.latest != nil {
			d.previous = r.latest[len(r.drawn)]
		}
		text, found := v(d)
		r.drawn, complete = append(r.drawn, text), complete && found
	}
	r.latest = append(r.latest[:0], r.drawn...)
	p.planRound(r)
	return complete
}

// next plays the earliest step. The scenario began at a time.
func (p *Player) next(began time.Time) (*step, error) {
	due := p.agenda.take()
	r, st := due.round, &due.round.steps[due.step]
	if due.step == 0 && !p.begin(r) {
		return st, nil
	}
	if due.step+1 < len(r.steps) {
		p.plan(r, due.step+1)
	} else {
		r.spare = r
	}
	if p.moment = (moment{p, r, began.Add(due.at)}); r.saysNow {
		r.drawn[1] = schema.FormatTime(p.moment.now)
	}
	if st.onlyRaises {
		return st, st.act(&p.moment)
	}
	p.release()
	defer p.release()
	return st, st.act(&p.moment)
}

// batch is how many events of a fast source take the publisher's lock together.
const batch = 128

func (m *moment) publish(e *publisher.Event, streams []string) error {
	if !m.holding {
		return m.stage.Publish([]*publisher.Event{e}, streams, m.now)
	}
	if len(m.held) == batch || !slices.Equal(streams, m.heldStreams) {
		m.release()
	}
	m.held, m.heldStreams = append(m.held, e), streams
	return nil
}

func (p *Player) release() {
	if len(p.held) > 0 {
		_ = p.stage.Publish(p.held, p.heldStreams, p.moment.now) // the streams exist, so it can only be away
		clear(p.held)
		p.held = p.held[:0]
	}
}

func (p *Player) play(began time.Time, logger *slog.Logger) {
	st, err := p.next(began)
	if err == nil || errors.Is(err, ErrAway) {
		return
	}
	subject := strconv.Itoa(st.line)
	if s, ok := errors.AsType[skipped](err); ok {
		subject = s.subject
	}
	if !p.warned[subject] {
		p.warned[subject] = true
		logger.Warn("a step of the scenario is skipped", "line", st.line, "cause", err)
	}
}

// ErrAway is what a Stage returns while its device reboots.
var ErrAway = errors.New("the device is rebooting")

// Run plays the scenario until it is over or ctx is done. A step that fails is skipped, with a warning.
func (p *Player) Run(ctx context.Context, began time.Time, logger *slog.Logger) {
	p.holding = true
	for len(p.agenda) > 0 && ctx.Err() == nil {
		for elapsed, left := time.Since(began), batch; left > 0 && len(p.agenda) > 0 && p.agenda[0].at <= elapsed; left-- {
			p.play(began, logger)
		}
		if p.release(); len(p.agenda) == 0 {
			return
		}
		wait := p.agenda[0].at - time.Since(began)
		if wait <= 0 {
			continue
		}
		select {
		case <-ctx.Done():
		case <-time.After(max(wait, time.Millisecond)): // a fast source then works in batches
		}
	}
}

// Rush plays the steps up to a time without waiting for them.
func (p *Player) Rush(ctx context.Context, began time.Time, until time.Duration, logger *slog.Logger) {
	for len(p.agenda) > 0 && p.agenda[0].at <= until && ctx.Err() == nil {
		p.play(began, logger)
	}
}

// Dry returns a player with no device. It starts from some data, and shows each event to publish.
func (s *Scenario) Dry(device string, seed uint64, running, state *tree.Node, publish func(e *publisher.Event, streams []string, due time.Time) error) *Player {
	return s.Player(device, seed, &memory{tree.Decoder{Schema: s.model.Schema}, running, state, publish})
}

// History returns how much of the past the replay logs should be filled with.
func (s *Scenario) History() time.Duration { return s.history }

// rehearsals is how many rounds of each source are tried before a scenario is accepted.
const rehearsals = 50

func (s *Scenario) rehearse(name string) error {
	for _, src := range s.sources {
		alone, short := *s, *src
		if short.count == 0 || short.count > rehearsals {
			short.count = rehearsals
		}
		alone.sources = []*source{&short}
		empty := tree.New(s.model.Schema.Root)
		p := alone.Dry("r1", 0, empty, empty, func(*publisher.Event, []string, time.Time) error { return nil })
		for p.rehearsing, p.references = true, nil; len(p.agenda) > 0; {
			st, err := p.next(time.Now())
			// Whether a node exists is known only on the device.
			for _, e := range rpcerror.All(err) {
				if e.Tag != rpcerror.DataMissing && e.Tag != rpcerror.DataExists {
					return fmt.Errorf("%s:%d: %w", name, cmp.Or(e.Line, st.line), e)
				}
			}
		}
	}
	return s.rehearseReplies(name)
}
