package yangpush_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
)

func TestPeriodicUpdatesFallOnTheAnchor(t *testing.T) {
	for anchor, want := range map[string]string{
		"":                             "[0s 1s 2s]",
		"2000-01-01T00:00:00.25Z":      "[250ms 1.25s]",
		"1066-10-14T09:00:00.75+01:00": "[750ms 1.75s]",
		"9999-01-01T00:00:00.5Z":       "[500ms 1.5s]",
	} {
		run(t, func(f *fixture) {
			if anchor == "" {
				f.establish(running, every(100))
			} else {
				f.establish(running, every(100, fmt.Sprintf(`"anchor-time": %q`, anchor)))
			}
			f.wantTimes(2*time.Second, want)
		})
	}
}

func TestSlowSnapshotsCauseNoDriftAndAreShared(t *testing.T) {
	run(t, func(f *fixture) {
		anchored := every(100, `"anchor-time": "2000-01-01T00:00:00.5Z"`)
		f.establish(operational, anchored, below("/type"))
		f.establish(operational, anchored, below("/name"))
		f.snapshots.Store(0)
		f.snapshotTime.Store(int64(300 * time.Millisecond))
		f.wantTimes(3*time.Second, "[500ms 500ms 1.5s 1.5s 2.5s 2.5s]")
		if n := f.snapshots.Load(); n != 3 {
			t.Errorf("%d snapshots for 3 periods", n)
		}
	})
}

func TestAReceiverIsToldWhenUpdatesCannotKeepUp(t *testing.T) {
	run(t, func(f *fixture) {
		f.establish(operational, every(100), below("/name"))
		f.want("[]")
		f.snapshotTime.Store(int64(2500 * time.Millisecond))
		time.Sleep(1100 * time.Millisecond)
		f.snapshotTime.Store(0)
		time.Sleep(2500 * time.Millisecond)
		f.want("[]", "suspended insufficient-resources", "resumed", "[]")
		f.wantTimes(2*time.Second, "[4s 5s]")
	})
}

func TestAnEmptySelectionGivesEmptyUpdates(t *testing.T) {
	run(t, func(f *fixture) {
		f.establish(running, every(100), below("[name='b']"))
		f.edit(port("a", "x"), port("b", "y"))
		time.Sleep(time.Second)
		f.want("[]", "[b y]")
		f.hide("/ietf-interfaces:interfaces")
		time.Sleep(time.Second)
		f.want("[]")
	})
}

func TestAModifiedSubscriptionKeepsItsPhaseOrItsTerms(t *testing.T) {
	run(t, func(f *fixture) {
		id := f.establish(running, every(100))
		f.wantTimes(1500*time.Millisecond, "[0s 1s]")
		testenv.Check(t, f.modify(id, running, every(100), below("/name")))
		f.refused(f.modify(id, running, every(1)), "period-unsupported")
		f.wantTimes(time.Second, "[2s]")
		testenv.Check(t, f.modify(id, running, every(20)))
		f.wantTimes(400*time.Millisecond, "[2.5s 2.7s 2.9s]")
		f.refused(f.resync(id), "on-change-sync-unsupported")
		testenv.Check(t, f.link.Delete(id))
		f.wantTimes(time.Second, "[]")
	})
}

func TestAnUpdateThatGrowsTooBigSuspends(t *testing.T) {
	run(t, func(f *fixture) {
		f.establish(running, every(100))
		f.edit(port("a", strings.Repeat("x", 5000)))
		time.Sleep(time.Second)
		f.want("[]", "suspended update-too-big")
		f.edit(port("a", "x"))
		time.Sleep(time.Second)
		f.want("resumed", "[a x]")
	})
}
