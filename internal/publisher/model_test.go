package publisher_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/treetest"
)

var filters = []string{even, odd, `"stream-xpath-filter": "true()"`}

// A party is what one receiver is owed, and what it has seen.
type party struct {
	id       publisher.ID
	link     *link
	filter   int
	owed     []int // the events that passed its filter and have not come
	offered  int
	received int
	last     int
	excused  bool // a gap has been announced since the last event
	lossy    bool // there has been a gap, or its counters were reset
	ended    bool // it is owed no new events
	silenced bool // nothing more may come
}

func (p *party) offer(n int) {
	if p.offered++; p.filter == 2 || p.filter == n%2 {
		p.owed = append(p.owed, n)
	}
}

type model struct {
	*fixture
	random     *rand.Rand
	links      []*link // the first answers the configured subscription's call
	parties    []*party
	configured *party
	gaps       int
}

func (m *model) read(l *link, most int) {
	for _, message := range l.take(most) {
		i := slices.IndexFunc(m.parties, func(p *party) bool { return p.link == l && p.id == message.Subscription })
		p, text := m.parties[i], word(message)
		n, err := strconv.Atoi(text)
		at := slices.Index(p.owed, n)
		switch {
		case p.silenced:
			m.t.Fatalf("%d got %s after its end", p.id, text)
		case strings.HasPrefix(text, "suspended"):
			p.excused, p.lossy = true, true
			m.gaps++
		case strings.HasPrefix(text, "terminated"):
			p.ended, p.silenced = true, true
		case err != nil:
		case n <= p.last || at < 0:
			m.t.Fatalf("%d got %d after %d, and is owed %v", p.id, n, p.last, p.owed)
		case at > 0 && !p.excused:
			m.t.Fatalf("%d lost %v in silence", p.id, p.owed[:at])
		default:
			p.owed, p.last, p.excused = p.owed[at+1:], n, false
			p.received++
		}
	}
}

func (m *model) subscribe(l *link) {
	p := &party{link: l, filter: m.random.IntN(3)}
	terms := []string{netconf, filters[p.filter], fmt.Sprintf(`"weighting": %d, "dependency": %d`, m.random.IntN(5), treetest.Pick(m.random, m.parties...).id)}
	if m.random.IntN(4) == 0 {
		terms = append(terms, at("replay-start-time", -24*time.Hour))
		for n := range m.count {
			p.offer(n + 1)
		}
	}
	p.id = l.establish(terms...)
	m.parties = append(m.parties, p)
}

func (m *model) reconnect(i int) {
	m.links[i].Close()
	for _, p := range m.parties {
		if p.link == m.links[i] {
			p.ended, p.silenced, p.owed = true, true, nil
		}
	}
	if m.links[i] = m.link("admin"); i == 0 {
		m.links[0] = m.answer(1)
		m.configured = &party{id: 1, link: m.links[0], filter: m.configured.filter, lossy: true}
		m.parties = append(m.parties, m.configured)
		if first := word(m.links[0].take(1)[0]); first != "started" {
			m.t.Fatalf("a new connection begins with %s", first)
		}
	}
}

func (m *model) step() {
	p, i := treetest.Pick(m.random, m.parties...), m.random.IntN(len(m.links))
	changeable := !p.ended && p.id != 1 && m.entry(p.id) != nil
	switch action := m.random.IntN(100); {
	case action < 40:
		for range 1 + m.random.IntN(6) {
			m.emit(1)
			for _, p := range m.parties {
				if !p.ended {
					p.offer(m.count)
				}
			}
		}
	case action < 75:
		m.read(m.links[i], treetest.Pick(m.random, 1, 5, all))
	case action < 82:
		m.subscribe(m.links[i])
	case action < 88 && changeable:
		p.filter = m.random.IntN(3)
		testenv.Check(m.t, p.link.modify(p.id, filters[p.filter]))
	case action < 91 && changeable:
		testenv.Check(m.t, m.Kill(p.id))
		p.ended = true
	case action < 93 && changeable:
		testenv.Check(m.t, p.link.Delete(p.id))
		p.ended, p.silenced, p.owed = true, true, nil
	case action >= 93 && action < 96:
		m.configured.filter, m.configured.lossy = m.random.IntN(3), true
		m.configure("", subscription(1, netconf+","+filters[m.configured.filter], 1))
	case action == 96:
		m.reconnect(i)
	case action == 97:
		time.Sleep(40 * time.Second)
	}
}

func (m *model) settle() {
	for _, l := range m.links {
		m.read(l, all)
	}
	for _, p := range m.parties {
		if len(p.owed) > 0 && !p.excused {
			m.t.Fatalf("%d never got %v", p.id, p.owed)
		}
		if p.ended || p.id == 1 && p.lossy {
			continue
		}
		for r := range m.entry(p.id).All("receivers/receiver") {
			sent, excluded := int(r.Get("sent-event-records").Uint()), int(r.Get("excluded-event-records").Uint())
			if sent != p.received || sent+excluded > p.offered || sent+excluded < p.offered && !p.lossy {
				m.t.Fatalf("%d: sent %d and excluded %d, but %d were offered and %d received", p.id, sent, excluded, p.offered, p.received)
			}
		}
	}
}

func TestOrderHoldsNothingRepeatsEveryGapIsAnnouncedAndCountersAddUp(t *testing.T) {
	gaps := 0
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			run(t, func(o *publisher.Options) { o.Limits.QueueBytes = 2600 << (seed % 4) }, func(f *fixture) {
				f.configure("", subscription(1, netconf+","+filters[0], 1))
				m := &model{fixture: f, random: rand.New(rand.NewPCG(seed, 0)), links: []*link{f.answer(1), f.link("admin"), f.link("admin")}}
				m.configured = &party{id: 1, link: m.links[0]}
				m.parties = []*party{m.configured}
				for range 300 {
					m.step()
				}
				m.settle()
				gaps += m.gaps
			})
		})
	}
	if gaps < 100 {
		t.Errorf("only %d suspensions were tried", gaps)
	}
}
