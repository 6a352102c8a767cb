package eventgen

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/pushlab/pushlab/internal/yamlfile"
)

// A pace gives the time of a round from its source's start. Done counts the
// rounds before it, and last is the time of the latest of those. Where it can,
// it counts from the start, so that no error adds up.
type pace func(done int, last time.Duration, random *rand.Rand) time.Duration

var paceKinds = []string{"every", "rate", "poisson", "burst", "ramp"}

// never is later than any scenario runs, and far from overflowing.
const never = 100 * 365 * 24 * time.Hour

func seconds(s float64) time.Duration {
	return time.Duration(math.Round(min(s, never.Seconds()) * float64(time.Second)))
}

func readRate(n yamlfile.Node) float64 {
	rate := readNumber(n, 0)
	if rate <= 0 || rate > 1e7 {
		n.Fail("a rate is a number of rounds a second, above 0 and up to 10,000,000")
	}
	return rate
}

func readInterval(n yamlfile.Node) time.Duration {
	interval := n.Duration(0)
	if interval == 0 {
		n.Fail("every needs a time above 0, such as 5s")
	}
	return interval
}

func times(n int, interval time.Duration) time.Duration {
	return seconds(float64(n) * interval.Seconds())
}

// readPace returns nil for a source that names none.
func readPace(source yamlfile.Node) pace {
	switch kind, n := oneOf(source, paceKinds); kind {
	case "every":
		interval := readInterval(n)
		return func(done int, _ time.Duration, _ *rand.Rand) time.Duration { return times(done, interval) }
	case "rate":
		rate := readRate(n)
		return func(done int, _ time.Duration, _ *rand.Rand) time.Duration { return seconds(float64(done) / rate) }
	case "poisson":
		rate := readRate(n)
		return func(_ int, last time.Duration, random *rand.Rand) time.Duration {
			return last + seconds(random.ExpFloat64()/rate)
		}
	case "burst":
		n.Only("size", "every", "gap")
		size, interval, gap := n.Get("size").Count(0), readInterval(n.Get("every")), n.Get("gap").Duration(0)
		if size == 0 || times(size-1, gap) > interval {
			n.Fail("a burst needs a size, and must be over before the next one")
		}
		return func(done int, _ time.Duration, _ *rand.Rand) time.Duration {
			return times(done/size, interval) + times(done%size, gap)
		}
	case "ramp":
		return readRamp(n.Only("from", "to", "over"))
	}
	return nil
}

// readRamp returns a rate that changes evenly, and then stays.
func readRamp(n yamlfile.Node) pace {
	from, to, over := readNumber(n.Get("from"), 0), readNumber(n.Get("to"), 0), n.Get("over").Duration(0).Seconds()
	if min(from, to) < 0 || max(from, to) == 0 || max(from, to) > 1e7 || over == 0 {
		n.Fail("a ramp goes from one rate to another over a time, as in {from: 1, to: 100, over: 1m}")
	}
	return func(done int, _ time.Duration, _ *rand.Rand) time.Duration {
		rounds, during := float64(done), (from+to)/2*over
		switch {
		case done == 0:
			return 0
		case rounds > during:
			return seconds(over + (rounds-during)/to)
		}
		// The root of rounds = from*t + slope*t*t/2, in the form that holds for a slope of 0 too.
		return seconds(2 * rounds / (from + math.Sqrt(max(0, from*from+2*(to-from)/over*rounds))))
	}
}
