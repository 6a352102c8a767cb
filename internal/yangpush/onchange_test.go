package yangpush_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
)

func TestPatchesCountFromEachSynchronisation(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", "x"))
		id := f.establish(running, onChange())
		f.edit(port("ge-0/0/1, é", "y"))
		f.edit(port("a", "x"))
		f.edit(port("a", "z"))
		f.want("[a x]", "#0 create:ge-0%2F0%2F1%2C%20%C3%A9[ge-0/0/1, é y]", "#1 replace:a/description[z]")
		testenv.Check(t, f.resync(id))
		f.want("[a z ge-0/0/1, é y]")
		f.edit(without("a"))
		f.want("#0 delete:a")
		f.refused(f.resync(id+1), "no-such-subscription-resync")
	})
}

func TestEntriesEnterAndLeaveASelection(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", "in"), port("b", "out"))
		f.establish(running, onChange(noSync), below("[description='in']"))
		f.edit(port("b", "still out"))
		f.want()
		f.edit(port("b", "in"))
		f.edit(port("a", "out"))
		f.want("#0 create:b[b in]", "#1 delete:a")
	})
}

func TestDampeningHoldsBackAndReportsChurn(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", "1"), port("b", "1"))
		f.establish(running, onChange(noSync, `"dampening-period": 100`))
		f.edit(port("a", "2"))
		f.want("#0 replace:a/description[2]")
		f.edit(port("a", "3"), without("b"), port("c", "1"))
		f.edit(port("a", "2"), port("b", "1"), without("c"))
		time.Sleep(time.Second - 1)
		f.want()
		time.Sleep(time.Nanosecond)
		f.want("#1 replace:a/description[2] create:b[b 1] delete:c")
		time.Sleep(time.Second)
		f.edit(port("a", "4"))
		f.want("#2 replace:a/description[4]")
	})
}

func TestExcludedChangesAreLeftOut(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", "1"))
		f.establish(running, onChange(noSync, `"excluded-change": ["create", "replace"]`))
		f.edit(port("a", "2"), port("b", "1"))
		f.edit(port("c", "1"), without("b"))
		f.want("#0 delete:b")
	})
}

func TestLostRightsShowAsDeletes(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", "1"), port("b", "1"))
		f.establish(running, onChange(noSync))
		f.hide("/ietf-interfaces:interfaces/interface[name='b']")
		f.want("#0 delete:b")
		f.edit(port("b", "secret"))
		f.establish(running, onChange(), below("[description='secret']"))
		f.want()
		f.edit(port("b", "2"))
		f.hide("")
		f.want("#1 create:b[b 2]")
	})
}

func TestChangesDuringASuspensionComeAfterIt(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", ""))
		f.establish(running, onChange(noSync))
		for i := range 50 {
			f.edit(port("a", fmt.Sprint(i)))
		}
		got := f.take()
		n, last := len(got)-3, ""
		for _, m := range got[n:] {
			last += summary(m.Event().Tree().Node) + ";"
		}
		if want := fmt.Sprintf("suspended unsupportable-volume;resumed;#%d replace:a/description[49];", n); last != want {
			t.Errorf("got %q, want %q", last, want)
		}
	})
}

func octets(n int) string {
	return fmt.Sprintf("<statistics><in-octets>%d</in-octets></statistics>", n)
}

func TestCountersAreWatchedOnlyWithADelta(t *testing.T) {
	run(t, func(f *fixture) {
		f.edit(port("a", ""))
		f.set(octets(0) + "<oper-status>up</oper-status>")
		_, err := f.try(operational, onChange(), below("/statistics"))
		f.refused(err, "on-change-unsupported")
		f.establish(operational, onChange(noSync))
		f.establish(operational, onChange(noSync, `"pushlab-yang-push:delta": 100`), below("/statistics"))
		for _, n := range []int{60, 99, 120, 219, 21, 20} {
			f.set(octets(n))
		}
		f.want("#0 replace:a/statistics/in-octets[120]", "#1 replace:a/statistics/in-octets[20]")
		f.set("<oper-status>down</oper-status>")
		f.want("#0 replace:a/oper-status[down]")
	})
}

func TestEachRefusalHasItsIdentityAndHints(t *testing.T) {
	run(t, func(f *fixture) {
		for i := range 10 {
			f.edit(port(fmt.Sprint(i), strings.Repeat("x", 10)))
		}
		for _, c := range []struct {
			terms           []string
			identity, hints string
		}{
			{[]string{running, every(4)}, "period-unsupported", "<period-hint>5<"},
			{[]string{running, every(5)}, "update-too-big", "<object-count-estimate>41</object-count-estimate><object-count-limit>40<"},
			{[]string{running, onChange()}, "sync-too-big", "<kilobytes-estimate>2</kilobytes-estimate><kilobytes-limit>4<"},
			{[]string{strings.Replace(running, "running", "startup", 1), every(5)}, "datastore-not-subscribable", ""},
			{[]string{running, onChange(), below("/oper-status")}, "unchanging-selection", ""},
		} {
			_, err := f.try(c.terms...)
			if text := f.refused(err, c.identity); !strings.Contains(text, c.hints) {
				t.Errorf("want %s in %s", c.hints, text)
			}
		}
		f.edit(without("9"))
		f.establish(running, every(5))
	})
}
