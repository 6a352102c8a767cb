package tests

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

func TestNoAcknowledgedCommitIsLostToKillsAtRandomMoments(t *testing.T) {
	state, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	// The padding makes the journal compact itself often, and the two leaves show a commit that is half there.
	change := func(n int) string {
		return in("system", "system", tag("contact", fmt.Sprint(n)), tag("location", fmt.Sprint(n, strings.Repeat(" x", 20_000))))
	}
	acknowledged := 0
	for range scaled(200) + 1 {
		r := startRouter(t, "--state", state)
		s := r.connect()
		config := s.ok(getConfig("running"))
		stored, _ := strconv.Atoi(textAfter(config, "<contact>")) // none at first
		if stored != acknowledged && stored != acknowledged+1 || stored > 0 && !strings.Contains(config, fmt.Sprint("<location>", stored, " x")) {
			t.Fatalf("commit %d was acknowledged, and this is stored: %.400s", acknowledged, config)
		}
		time.AfterFunc(time.Duration(random.Int64N(int64(40*time.Millisecond))), func() { _ = r.Process.Kill() })
		for acknowledged = stored; ; acknowledged++ {
			operations := []string{editConfig("running", change(acknowledged+1))}
			if acknowledged%2 == 0 {
				operations = []string{editConfig("candidate", change(acknowledged+1)), "<commit/>"}
			}
			var err error
			for _, operation := range operations {
				if err == nil {
					_, err = s.Call(t.Context(), operation)
				}
			}
			if err != nil {
				break
			}
		}
		r.wait()
		want(t, r.ProcessState.Sys().(syscall.WaitStatus).Signal(), syscall.SIGKILL)
	}
	t.Log(acknowledged, "commits were acknowledged")
	want(t, testing.Short() || acknowledged > 200, true)
}

// memoryCap is what a device with the default limits may have, in KiB.
const memoryCap = 1536 << 10

// cappedRouter starts a device that dies if it goes over memoryCap.
func cappedRouter(t *testing.T, flags ...string) *router {
	if testing.Short() {
		t.Skip("the default limits are large")
	}
	r := ready(launch(t, exec.Command("sh", append([]string{"-c", fmt.Sprint("ulimit -d ", memoryCap, ` && exec "$0" "$@"`), binary()}, deviceArgs(flags...)...)...)))
	t.Cleanup(func() {
		r.connect().ok(getConfig("candidate", tag("filter")))
		t.Logf("at most %.0f MiB were resident", kibibytes(t, fmt.Sprintf("/proc/%d/status", r.Process.Pid), "VmHWM")/1024)
	})
	return r
}

func TestEachLimitOfARequestHoldsJustUnderAndFarOver(t *testing.T) {
	filtered := func(content string) string { return tag("get", tag("filter", content)) }
	xpath := func(expression string) string { return `<get><filter type="xpath" select="` + expression + `"/></get>` }
	for flag, c := range map[string]struct {
		request     func(n int) string
		under, over int
	}{
		"--max-message":      {func(n int) string { return filtered(tag("a", strings.Repeat("x", n))) }, 64<<20 - 200, 400 << 20},
		"of --max-message":   {func(n int) string { return filtered(strings.Repeat("<a/>", n)) }, 2<<20 - 10, 16_000_000},
		"--max-nesting":      {func(n int) string { return filtered(strings.Repeat("<a>", n) + strings.Repeat("</a>", n)) }, 253, 5_000_000},
		"--max-xpath-length": {func(n int) string { return xpath("/system" + strings.Repeat(" ", n-7)) }, 16 << 10, 30 << 20},
		"--max-xpath-steps":  {func(n int) string { return xpath(strings.Repeat("//*[", n) + "1" + strings.Repeat("]", n)) }, 1, 8},
		"--min-period":       {func(n int) string { return establish(push("running"), periodic(fmt.Sprint(n))) }, 1, 0},
	} {
		t.Run(flag, func(t *testing.T) {
			s := cappedRouter(t).connect()
			s.ok(c.request(c.under))
			_, err := s.Call(deadline(t), c.request(c.over))
			wantIn(t, fmt.Sprint(err), flag)
			s.ok(getConfig("running"))
		})
	}
}

func TestSessionsAndSubscriptionsHoldJustUnderAndFarOver(t *testing.T) {
	r := cappedRouter(t)
	var sessions []*session
	for range 1024 {
		sessions = append(sessions, r.connect())
	}
	for range 2000 {
		_, err := r.login(netconf.Login{})
		wantIn(t, fmt.Sprint(err), "--max-sessions")
	}
	for i := range 30_000 {
		_, err := sessions[i%1024].Call(t.Context(), establish(syslog))
		if want(t, err == nil, i < 10_000); err != nil {
			wantIn(t, err.Error(), "--max-subscriptions")
		}
	}
	sessions[0].ok("<close-session/>")
}

func TestUpdatesHoldJustUnderAndFarOver(t *testing.T) {
	for flag, limit := range map[string]string{"--max-update-nodes": "4010", "--max-update-size": "200000"} {
		s := cappedRouter(t, flag, limit).connect()
		s.edit(ports(1000))
		s.establish(push("running"), periodic("10"))
		s.next("eth999")
		s.edit(ports(20_000))
		wantIn(t, s.until("subscription-suspended"), "update-too-big")
		_, err := s.Call(deadline(t), establish(push("running"), periodic("10")))
		wantIn(t, fmt.Sprint(err), flag)
	}
}

// stalled subscribes, and reads no further than the reply until it is asked to.
func stalled(t *testing.T, r *router, terms ...string) (until func(part string) (skipped int)) {
	channel := rawChannel(t, r.address)
	testenv.Must(io.WriteString(channel, hello("1.0")+"]]>]]>"+rpc(1, establish(terms...))+"]]>]]>"))(t)
	reader := framing.NewReader(channel, 1<<20)
	until = func(part string) (skipped int) {
		defer time.AfterFunc(patience, func() { _ = channel.Close() }).Stop()
		for !strings.Contains(string(testenv.Must(reader.Read())(t)), part) {
			skipped++
		}
		return skipped
	}
	until("rpc-reply")
	return until
}

func TestQueuesAndReplayLogsHoldJustUnderAndFarOver(t *testing.T) {
	r, text := cappedRouter(t, "--suspension-timeout", "1h"), strings.Repeat("x", 1000)
	s, until := r.connect(), stalled(t, r, syslog)
	s.ok(say(text, tag("count", "13000"))) // 15.3 MiB
	s.ok(say("last"))
	want(t, until(">last<"), 13_000)
	// Together these would queue six times what all may.
	var readers []func(string) int
	for range 100 {
		readers = append(readers, stalled(t, r, syslog))
	}
	for i := range 3000 {
		s.ok(say(fmt.Sprint(i, strings.Repeat(text, 100))))
	}
	for _, until := range []func(string) int{until, readers[0], readers[99]} {
		want(t, until("subscription-suspended") < 300, true)
	}
	want(t, stalled(t, r, syslog, fromTheStart)("replay-completed"), 32<<20/100_250)
	s.ok(say("small", tag("count", "5000000")))
	want(t, stalled(t, r, syslog, fromTheStart)("replay-completed"), 100_000)
}

func TestWaitingForReceiversSuspendsNoneWhenTheyShareABudget(t *testing.T) {
	r := startRouter(t, "--max-all-queues", "64KiB")
	var readers []func(string) int
	for range 5 {
		readers = append(readers, stalled(t, r, syslog))
	}
	emitter, done := r.connect(), make(chan error)
	go func() {
		_, err := emitter.Call(t.Context(), say("many", tag("count", "30000"), tag("wait-for-receivers", "true")))
		if err == nil {
			_, err = emitter.Call(t.Context(), say("last", tag("wait-for-receivers", "true")))
		}
		done <- err
	}()
	// In turns, so that each waits with a full queue while the others are read.
	for range 30 {
		for _, until := range readers {
			for range 1000 {
				want(t, until(">many<"), 0)
			}
		}
	}
	for _, until := range readers {
		want(t, until(">last<"), 0)
	}
	testenv.Check(t, <-done)
}
