package eventgen

import (
	"container/heap"
	"context"
	"log/slog"
	"math/rand/v2"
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
	agenda   agenda
	planned  int
	calls    atomic.Uint64
}

// Player returns a player at the scenario's beginning.
func (s *Scenario) Player(device string, seed uint64) *Player {
	p := &Player{scenario: s, device: device}
	for i, src := range s.sources {
		// Each source has its own generator, so that editing one leaves the others' events alone.
		p.plan(item{at: src.start, round: &round{source: src, random: rand.New(rand.NewPCG(seed, uint64(i))), number: 1}})
	}
	return p
}

// A round is one pass through a source's steps.
type round struct {
	*source
	random *rand.Rand
	number int
	began  time.Duration
	drawn  []string
}

// An item is the next step of a round.
type item struct {
	at    time.Duration
	order int
	round *round
	step  int
}

func (p *Player) plan(next item) {
	if next.step == 0 {
		next.round.began, next.at = next.at, next.at+next.round.steps[0].offset
	}
	p.planned++
	next.order = p.planned
	heap.Push(&p.agenda, next)
}

// next takes the earliest step, and returns its event.
func (p *Player) next(now time.Time) (*publisher.Event, *step, error) {
	due := heap.Pop(&p.agenda).(item)
	r := due.round
	if due.step == 0 {
		r.drawn = []string{p.device, "", strconv.Itoa(r.number)}
		for _, v := range r.values {
			r.drawn = append(r.drawn, v.draw(r.random))
		}
		if r.number != r.count {
			p.plan(item{at: r.began + r.every, round: &round{source: r.source, random: r.random, number: r.number + 1}})
		}
	}
	if following := due.step + 1; following < len(r.steps) {
		p.plan(item{at: r.began + r.steps[following].offset, round: r, step: following})
	}
	r.drawn[1] = schema.FormatTime(now)
	st, model := &r.steps[due.step], p.scenario.model
	m, err := tree.Decoder{Schema: model.Schema}.Notification(st.event.fill(r.drawn))
	if err == nil {
		err = publisher.CheckEvent(m)
	}
	if err == nil {
		err = model.Rules.Message(m, nil)
	}
	for _, e := range rpcerror.All(err) {
		if e.Line == 0 {
			e.Line = st.event.element.Line
		}
	}
	return publisher.NewEvent(m), st, err
}

// rehearsals is how many rounds of each source are tried before a scenario is accepted.
const rehearsals = 50

func (s *Scenario) rehearse(name string) error {
	for _, src := range s.sources {
		alone, short := *s, *src
		if short.count == 0 || short.count > rehearsals {
			short.count = rehearsals
		}
		alone.sources = []*source{&short}
		for p := alone.Player("r1", 0); len(p.agenda) > 0; {
			if _, _, err := p.next(time.Now()); err != nil {
				return rpcerror.InFile(name, err)
			}
		}
	}
	for input, r := range s.replies {
		var path schema.Path
		for n := input.DataParent; n.Kind != schema.Root; n = n.DataParent {
			path = append(schema.Path{{Node: n}}, path...)
		}
		if _, err := s.output(input, path, []string{"r1", schema.FormatTime(time.Now()), "1"}); err != nil && r.failure == nil {
			return rpcerror.InFile(name, err)
		}
	}
	return nil
}

// Run plays the scenario until it is over or ctx is done. An event that turns out invalid is skipped.
func (p *Player) Run(ctx context.Context, to *publisher.Publisher, logger *slog.Logger) {
	began := time.Now()
	warned := map[*step]bool{}
	for len(p.agenda) > 0 && ctx.Err() == nil {
		now := time.Now()
		if wait := p.agenda[0].at - now.Sub(began); wait > 0 {
			select {
			case <-ctx.Done():
			case <-time.After(wait):
			}
			continue
		}
		event, st, err := p.next(now)
		var outlet publisher.Outlet
		if err == nil {
			outlet, err = to.Outlet(st.streams...)
		}
		if err == nil {
			outlet.Publish(event)
		} else if !warned[st] {
			warned[st] = true
			logger.Warn("the scenario makes an invalid event, which is skipped", "line", st.event.element.Line, "error", err)
		}
	}
}

// Reply returns the scenario's output or error for an RPC or action. It is safe for concurrent use.
func (p *Player) Reply(input tree.Message) (*tree.Node, error) {
	values := []string{p.device, schema.FormatTime(time.Now()), strconv.FormatUint(p.calls.Add(1), 10)}
	return p.scenario.output(input.Node.Schema(), input.Path[:len(input.Path)-1], values)
}

// An agenda is a heap of items, the earliest first.
type agenda []item

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(x any) { *a = append(*a, x.(item)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
