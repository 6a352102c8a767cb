package tests

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

const soakLab = `name: soak
topology:
  nodes:
    r1: {image: pushlab, cmd: device --scenario /s.yaml --state /state --max-queue 256KiB --max-replay-records 5000, binds: [s.yaml:/s.yaml, state:/state]}
    collector: {image: pushlab, cmd: receive}
  links:
    - {endpoints: ["r1:eth1", "collector:eth1"], ipv4: [192.0.2.1/30, 192.0.2.2/30]}
    - {endpoints: ["r1:eth2", "collector:eth2"]}
`

const soakScenario = `sources:
  - {rate: 5000, steps: {streams: syslog, event: {"pushlab-events:syslog-message": {severity: info, message: "n${n}"}}}}
  - {rate: 20, steps: {streams: alarms, event: {"pushlab-events:syslog-message": {severity: info, message: "n${n}"}}}}
`

// A continuity follows numbered events, and knows whether a gap among them was announced.
type continuity struct {
	last      int
	announced bool
}

type tally struct{ sessions, events, gaps, edits, flaps atomic.Int64 }

var numbered = regexp.MustCompile(`message[=>]n(\d+)`)

func (c *continuity) hear(message string, counts *tally) error {
	match := numbered.FindStringSubmatch(message)
	if match == nil {
		c.announced = c.announced || strings.Contains(message, "subscription-resumed")
		return nil
	}
	n, _ := strconv.Atoi(match[1]) // they are digits
	if counts.events.Add(1); c.last != 0 && n != c.last+1 {
		if counts.gaps.Add(1); n <= c.last || !c.announced {
			return fmt.Errorf("event %d follows %d without a word", n, c.last)
		}
	}
	c.last, c.announced = n, false
	return nil
}

type soak struct {
	*desk
	address string
	tally
}

func (s *soak) withSession(ctx context.Context, use func(*netconf.Client) error) error {
	c, err := netconf.Dial(ctx, s.address, netconf.Login{})
	if err != nil {
		return err
	}
	s.sessions.Add(1)
	return errors.Join(use(c), c.Close())
}

// subscriber comes, waits, reads some events, and goes without a word.
func (s *soak) subscriber(stall time.Duration, events int) func(context.Context, *rand.Rand) error {
	return func(ctx context.Context, random *rand.Rand) error {
		return s.withSession(ctx, func(c *netconf.Client) error {
			_, err := c.Call(ctx, establish(syslog))
			time.Sleep(stall)
			var numbers continuity
			for left := events/2 + random.IntN(events/2); left > 0 && err == nil; left-- {
				var message []byte
				if message, err = c.Next(ctx); err == nil {
					err = numbers.hear(string(message), &s.tally)
				}
			}
			return err
		})
	}
}

// editor makes and removes a VRF with links in it, and must hear of each edit.
func (s *soak) editor(ctx context.Context, random *rand.Rand) error {
	return s.withSession(ctx, func(c *netconf.Client) error {
		_, err := c.Call(ctx, establish(push("running"), onChange(tag("sync-on-start", "false"))))
		for patch, edit := range []string{
			instance("red") + port("eth2", inVRF("red"), address("203.0.113.1/30")) + loopback("lo1", inVRF("red")),
			in("system", "system", tag("location", fmt.Sprint(random.Uint64()))),
			tag(`interfaces nc:operation="remove" xmlns="`+ietf+`interfaces"`) + tag(`network-instances nc:operation="remove" xmlns="`+ietf+`network-instance"`),
		} {
			var update []byte
			if err == nil {
				_, err = c.Call(ctx, editConfig("running", edit))
			}
			if err == nil {
				update, err = c.Next(ctx)
			}
			if s.edits.Add(1); err == nil && textAfter(string(update), "<patch-id>") != fmt.Sprint(patch) {
				err = fmt.Errorf("want patch %d in %s", patch, update)
			}
			time.Sleep(100 * time.Millisecond)
		}
		return err
	})
}

func (s *soak) flapper(context.Context, *rand.Rand) error {
	s.flaps.Add(1)
	return s.command("pushlab link r1:eth1 down && sleep 0.5 && pushlab link r1:eth1 up && sleep 1.5").Run()
}

// churn runs all actors side by side, each again and again for a time.
func (s *soak) churn(span time.Duration) {
	var tasks sync.WaitGroup
	quick, slow := s.subscriber(0, 1000), s.subscriber(5*time.Second, 30_000)
	for i, act := range []func(context.Context, *rand.Rand) error{quick, quick, quick, slow, slow, s.editor, s.flapper} {
		tasks.Go(func() {
			for until, random := time.Now().Add(span), rand.New(rand.NewPCG(1, uint64(i))); time.Now().Before(until); {
				ctx, cancel := context.WithTimeout(context.Background(), patience)
				if err := act(ctx, random); err != nil {
					s.t.Error(err)
					until = time.Time{}
				}
				cancel()
			}
		})
	}
	tasks.Wait()
}

// checkCallsHome lets each announcement excuse one gap. The collector prints all connections as one, and
// the last events of a connection that a flap has ended may arrive behind the first of the next.
func (s *soak) checkCallsHome() {
	seen, announced := map[int]bool{}, 0
	for line := range strings.Lines(s.ok("pushlab logs collector")) {
		match := numbered.FindStringSubmatch(line)
		if match == nil {
			announced += strings.Count(line, "subscription-started") + strings.Count(line, "subscription-resumed")
			continue
		}
		n, _ := strconv.Atoi(match[1]) // they are digits
		if !seen[n-1] {
			s.gaps.Add(1)
			announced--
		}
		if seen[n] || announced < 0 {
			s.t.Fatalf("event %d came twice, or after a gap without a word", n)
		}
		seen[n] = true
	}
	want(s.t, len(seen) > 0 && s.gaps.Load() > 1, true)
}

// vitals returns the least of each figure over some seconds: the page takes its own looks, and garbage comes and goes.
func (s *soak) vitals(url string) map[string]float64 {
	least := map[string]float64{}
	for range 50 {
		_, metrics := fetch(s.t, "GET", url)
		for name, metric := range map[string]string{
			"goroutines": "go_goroutines", "threads": "go_threads", "descriptors": "process_open_fds", "heap": "go_memstats_heap_alloc_bytes", "resident": "process_resident_memory_bytes",
		} {
			value := testenv.Must(strconv.ParseFloat(strings.Fields(textAfter(metrics, "\n"+metric+" "))[0], 64))(s.t)
			if before, known := least[name]; !known || value < before {
				least[name] = value
			}
		}
		time.Sleep(time.Duration(scaled(100)) * time.Millisecond)
	}
	return least
}

// BenchmarkSoak takes ten minutes. It fails on a gap that is not announced, and on anything that grows after the first two.
func BenchmarkSoak(b *testing.B) {
	for b.Loop() {
		s := &soak{desk: newDesk(b)}
		s.write("soak.clab.yml", soakLab)
		s.write("s.yaml", soakScenario)
		lab := s.up("--web")
		s.address = lab.Nodes[0].Forwarded
		testenv.Check(b, s.withSession(b.Context(), func(c *netconf.Client) error {
			_, err := c.Call(b.Context(), editConfig("running", subscription(1, callHome("192.0.2.2", 4334), tag("stream", "alarms"))))
			return err
		}))
		url, minute := strings.Replace(lab.Web, "/?", "/metrics?", 1), time.Duration(scaled(60))*time.Second
		s.churn(2 * minute)
		early := s.vitals(url)
		s.churn(8 * minute)
		late := s.vitals(url)
		b.Logf("after two minutes: %v\nat the end: %v", early, late)
		s.checkCallsHome()
		wantNotIn(b, s.ok("pushlab logs; pushlab down"), "level=ERROR")
		for name, slack := range map[string]float64{"goroutines": 1.05, "descriptors": 1.05, "threads": 1.5, "heap": 1.25, "resident": 1.25} {
			if !testing.Short() && late[name] > slack*early[name] {
				b.Errorf("%s grew", name)
			}
		}
		for name, count := range map[string]*atomic.Int64{"sessions": &s.sessions, "events": &s.events, "announced-gaps": &s.gaps, "edits": &s.edits, "flaps": &s.flaps} {
			b.ReportMetric(float64(count.Load()), name)
		}
	}
}
