package publisher_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/statedir"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/xmldom"
)

func TestNothingOvertakesTheReply(t *testing.T) {
	run(t, nil, func(f *fixture) {
		l := f.link("admin")
		id := testenv.Must(l.Establish(f.input(sn+"establish-subscription", netconf)))(t).ID
		f.emit(1)
		l.want("")
		l.Replied()
		l.want("1")
		testenv.Check(t, l.Modify(f.input(sn+"modify-subscription", even, fmt.Sprintf(`"id": %d`, id))))
		f.emit(2)
		l.want("")
		l.Replied()
		l.want("2")
		if id < 1<<31 {
			t.Errorf("the id %d is in the lower half", id)
		}
	})
}

func TestFiltersDecideAboutWholeRecordsAndAreCounted(t *testing.T) {
	run(t, nil, func(f *fixture) {
		a, b := f.link("admin"), f.link("admin")
		id := a.establish(netconf, even)
		b.establish(netconf, odd)
		f.emit(5)
		a.want("2 4")
		b.want("1 3 5")
		f.wantState(id, "active:2+3")
	})
}

func TestASeparateStreamStaysOutOfNETCONF(t *testing.T) {
	run(t, nil, func(f *fixture) {
		main, side := f.link("admin"), f.link("admin")
		main.establish(netconf)
		side.establish(`"stream": "side"`)
		f.emit(1, "side")
		f.emit(1, "live")
		f.emit(1, "side", "NETCONF", "live")
		main.want("2 3")
		side.want("1 3")
	})
}

func TestEachRefusalHasItsTagAndIdentity(t *testing.T) {
	run(t, func(o *publisher.Options) { o.Limits.Subscriptions = 1 }, func(f *fixture) {
		l := f.link("admin")
		refused := func(tag rpcerror.Tag, identity string, terms ...string) []*xmldom.Element {
			t.Helper()
			_, err := l.try(terms...)
			f.wantError(err, tag, identity)
			return rpcerror.All(err)[0].Info
		}
		refused(rpcerror.InvalidValue, "stream-unavailable", `"stream": ""`)
		refused(rpcerror.InvalidValue, "dscp-unavailable", netconf, `"dscp": 63`)
		refused(rpcerror.InvalidValue, "filter-unsupported", netconf, `"stream-filter-name": "none"`)
		refused(rpcerror.OperationNotSupported, "replay-unsupported", `"stream": "live"`, at("replay-start-time", -1))
		refused(rpcerror.InvalidValue, "", netconf, at("replay-start-time", time.Second))
		refused(rpcerror.InvalidValue, "", netconf, at("stop-time", -time.Second))
		refused(rpcerror.InvalidValue, "", netconf, at("replay-start-time", -time.Second), at("stop-time", -time.Second))
		hints := refused(rpcerror.InvalidValue, "filter-unsupported", netconf, `"stream-xpath-filter": "/nobody:event"`)
		if info := hints[0]; info.Name != "establish-subscription-stream-error-info" || !strings.Contains(info.Child("filter-failure-hint").Text, "nobody") {
			t.Errorf("got %s", info.Append(nil, ""))
		}
		id := l.establish(netconf)
		refused(rpcerror.ResourceDenied, "insufficient-resources", netconf)
		other := f.link("admin")
		for _, err := range []error{other.Delete(id), other.modify(id, even), l.Delete(id + 1), f.Kill(id + 1)} {
			f.wantError(err, rpcerror.InvalidValue, "no-such-subscription")
		}
	})
}

func TestAFailedModifyChangesNothing(t *testing.T) {
	run(t, nil, func(f *fixture) {
		l := f.link("admin")
		id := l.establish(netconf, even)
		f.wantError(l.modify(id, odd, at("stop-time", -time.Second)), rpcerror.InvalidValue, "")
		f.wantError(l.modify(id, `"stream-xpath-filter": "["`, at("stop-time", time.Second)), rpcerror.InvalidValue, "filter-unsupported")
		time.Sleep(time.Minute)
		f.emit(2)
		l.want("2")
	})
}

func TestNothingFollowsDeleteOrStopTime(t *testing.T) {
	run(t, nil, func(f *fixture) {
		deleted, stopped := f.link("admin"), f.link("admin")
		a, b := deleted.establish(netconf), stopped.establish(netconf, at("stop-time", time.Hour))
		testenv.Check(t, stopped.modify(b, at("stop-time", time.Second)))
		f.emit(1)
		testenv.Check(t, deleted.Delete(a))
		time.Sleep(time.Second)
		f.emit(1)
		deleted.want("")
		stopped.want("1")
		if f.entry(a) != nil || f.entry(b) != nil {
			t.Error("they are still listed")
		}
	})
}

func TestKilledSubscriptionIsToldWhy(t *testing.T) {
	run(t, nil, func(f *fixture) {
		l := f.link("admin")
		id := l.establish(netconf, even)
		f.emit(2)
		testenv.Check(t, f.Kill(id))
		f.emit(2)
		l.want("2 terminated:no-such-subscription")
	})
}

func TestAClosedSessionLeavesNothingBehind(t *testing.T) {
	run(t, func(o *publisher.Options) { o.Limits.Subscriptions = 1 }, func(f *fixture) {
		l := f.link("admin")
		id := l.establish(netconf)
		l.Close()
		f.link("admin").establish(netconf)
		f.wantState(id, "")
	})
}

func TestANamedFilterIsFollowedUntilItIsLost(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure(even)
		l := f.link("admin")
		l.establish(netconf, `"stream-filter-name": "named"`, `"weighting": 7`)
		f.configure(even)
		f.emit(2)
		f.configure(odd)
		f.emit(2)
		f.configure("")
		f.emit(2)
		modified := l.want("2 modified 3 terminated:filter-unavailable")[1].Event().Tree().Node
		if modified.Get("stream-subtree-filter") == nil || modified.Get("weighting").Text() != "7" || modified.Get("stream").Text() != "NETCONF" {
			t.Errorf("got %s", modified)
		}
	})
}

func TestReplayThenMarkerThenLiveWithNoGapOrRepeat(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		f.emit(1)
		start := at("replay-start-time", 0)
		f.emit(30) // more than a queue holds
		l := f.link("admin")
		if result := testenv.Must(l.try(netconf, even, start))(t); !result.Revised.IsZero() {
			t.Errorf("the start was revised to %s", result.Revised)
		}
		f.emit(2)
		l.want("2 4 6 8 10 12 14 16 18 20 22 24 26 28 30 replay-completed 32")
	})
}

func TestAReplayOfNothingIsCompletedAtOnce(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.emit(1)
		time.Sleep(time.Second)
		l := f.link("admin")
		l.establish(netconf, at("replay-start-time", -time.Millisecond))
		l.want("replay-completed")
	})
}

func TestAnAgedLogRevisesTheStartAndAStopTimeInThePastEndsTheReplay(t *testing.T) {
	run(t, func(o *publisher.Options) { o.Limits.ReplayRecords = 3 }, func(f *fixture) {
		f.emit(1)
		aged := time.Now()
		f.emit(4)
		l := f.link("admin")
		result := testenv.Must(l.try(netconf, at("replay-start-time", -time.Hour), at("stop-time", -2*time.Millisecond)))(t)
		f.emit(1)
		l.want("3 4 replay-completed")
		f.wantState(result.ID, "")
		if shown := f.Streams().Get(sn + "streams/stream").Find("NETCONF").Get("replay-log-aged-time"); !result.Revised.Equal(aged) || shown == nil {
			t.Errorf("revised to %s, want %s", result.Revised, aged)
		}
	})
}

func TestAReplayThatAgesAwayUnreadIsAnnouncedAsAGap(t *testing.T) {
	run(t, func(o *publisher.Options) { o.Limits.ReplayRecords = 3 }, func(f *fixture) {
		f.emit(3)
		l := f.link("admin")
		l.establish(netconf, at("replay-start-time", -time.Hour))
		f.emit(5)
		l.want("replay-completed suspended:unsupportable-volume resumed")
	})
}

func TestTheLogOutlivesARestartAndConfiguredReplayBeginsAtTheBoot(t *testing.T) {
	dir := testenv.Must(statedir.Open(t.TempDir()))(t)
	defer func() { testenv.Check(t, dir.Close()) }()
	saved := func(o *publisher.Options) { o.State, o.Limits.ReplayRecords = dir, 4 }
	var last time.Time
	run(t, saved, func(f *fixture) {
		f.emit(10)
		last = time.Now()
		f.emit(1)
	})
	run(t, func(o *publisher.Options) {
		saved(o)
		time.Sleep(time.Hour)
	}, func(f *fixture) {
		l := f.link("admin")
		l.establish(netconf, at("replay-start-time", -2*time.Hour))
		l.want("8 9 10 11 replay-completed")
		f.configure("", subscription(1, netconf+`, "configured-replay": [null]`, 1))
		f.count = 100
		f.emit(1)
		started := f.answer(1).want("started 101 replay-completed")[0].Event().Tree().Node
		if got := started.Get("replay-previous-event-time").Text(); got != last.UTC().Format("2006-01-02T15:04:05.000000Z") || started.Get("replay-start-time") == nil {
			t.Errorf("got %s", started)
		}
	})
}

func TestAStalledReceiverIsSuspendedAndResumedAndSlowsNobody(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		stalled, healthy := f.link("admin"), f.link("admin")
		id := stalled.establish(netconf)
		healthy.establish(netconf)
		for range 20 {
			f.emit(1)
			healthy.want(fmt.Sprint(f.count))
		}
		f.wantState(id, "suspended:0+0")
		stalled.want("1 2 3 4 5 6 7 8 9 10 suspended:unsupportable-volume resumed")
		f.emit(1)
		stalled.want("21")
		f.wantState(id, "active:11+0")
	})
}

func TestASuspensionThatLastsEndsTheSubscription(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		l := f.link("admin")
		l.establish(netconf)
		f.emit(20)
		time.Sleep(time.Minute)
		l.want("suspended:unsupportable-volume terminated:suspension-timeout")
	})
}

func TestModifyResumesASuspendedSubscription(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		l := f.link("admin")
		id := l.establish(netconf)
		f.emit(20)
		testenv.Check(t, l.modify(id, even))
		f.wantState(id, "active:0+0")
	})
}

func TestStalledReceiversCannotSpendAHealthyOnesShareOfTheProcess(t *testing.T) {
	run(t, func(o *publisher.Options) { o.Budget = publisher.NewBudget(5000) }, func(f *fixture) {
		stalled, healthy := f.link("admin"), f.link("admin")
		id := stalled.establish(netconf)
		healthy.establish(netconf)
		for range 20 {
			f.emit(2)
			healthy.want(fmt.Sprint(f.count-1, f.count))
		}
		if reason := f.entry(id).Get("receivers/receiver").Find("peer").Get("state-reason").Text(); reason != sn+"insufficient-resources" {
			t.Errorf("got %q", reason)
		}
	})
}

func TestAPatientPublisherWaitsInsteadOfSuspending(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		l := f.link("admin")
		id := l.establish(netconf)
		outlet := testenv.Must(f.Outlet())(t)
		go func() {
			for n := range 100 {
				if err := outlet.PublishPatiently(f.t.Context(), f.event(n)); err != nil {
					t.Error(err)
				}
			}
		}()
		for range 100 {
			l.take(1)
		}
		synctest.Wait()
		f.wantState(id, "active:100+0")
	})
}

func TestWeightsShareBytes(t *testing.T) {
	run(t, nil, func(f *fixture) {
		l, got := f.link("admin"), map[publisher.ID]int{}
		ids := []publisher.ID{l.establish(netconf, `"weighting": 1`), l.establish(netconf, `"weighting": 2`), l.establish(netconf, `"weighting": 4`)}
		f.count = 1000
		f.emit(500)
		for _, m := range l.take(700) {
			got[m.Subscription]++
		}
		for i, id := range ids {
			if want := 100 << i; got[id] < want-2 || got[id] > want+2 {
				t.Errorf("weight %d got %d of 700", 1<<i, got[id])
			}
		}
	})
}

func TestAParentGoesFirstAndAMissingOneIsForgotten(t *testing.T) {
	run(t, nil, func(f *fixture) {
		l := f.link("admin")
		parent := l.establish(netconf, even)
		l.establish(netconf, odd, `"weighting": 255`, fmt.Sprintf(`"dependency": %d`, parent))
		orphan := f.link("admin").establish(netconf, fmt.Sprintf(`"dependency": %d`, parent))
		f.emit(6)
		l.want("2 4 6 1 3 5")
		if f.entry(orphan).Get("dependency") != nil {
			t.Error("a subscription depends on one of another session")
		}
	})
}

func TestAChangeOfRightsAppliesToTheBacklog(t *testing.T) {
	run(t, nil, func(f *fixture) {
		guest, admin := f.link("guest"), f.link("admin")
		id := guest.establish(netconf)
		admin.establish(netconf)
		f.emit(2)
		guest.take(1)
		f.deny(`"notification-name": "syslog-message"`)
		f.emit(1)
		guest.want("")
		admin.want("1 2 3")
		f.wantState(id, "active:1+2")
	})
}

func TestLosingAStreamEndsItsSubscriptions(t *testing.T) {
	run(t, nil, func(f *fixture) {
		l := f.link("guest")
		l.establish(netconf)
		f.deny(`"path": "/` + sn + `streams/stream[name='NETCONF']"`)
		l.want("terminated:stream-unavailable")
		_, err := l.try(netconf)
		f.wantError(err, rpcerror.AccessDenied, "")
		l.establish(`"stream": "side"`)
	})
}

func (l *link) create(members ...string) error {
	defer l.Replied()
	return l.Create(l.f.input("notifications:create-subscription", members...), nil, nil)
}

func TestCreateSubscriptionReplaysCompletesAndHasItsOwnErrors(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		f.emit(2)
		l := f.link("admin")
		f.wantError(l.create(at("stopTime", time.Hour)), rpcerror.MissingElement, "")
		f.wantError(l.create(at("startTime", time.Hour)), rpcerror.BadElement, "")
		f.wantError(l.create(at("startTime", -time.Second), at("stopTime", -time.Hour)), rpcerror.BadElement, "")
		f.wantError(l.create(`"stream": "live"`, at("startTime", -time.Second)), rpcerror.OperationFailed, "")
		f.wantError(l.create(`"stream": "none"`), rpcerror.InvalidValue, "")
		testenv.Check(t, l.create(at("startTime", -time.Hour), at("stopTime", time.Second)))
		f.wantError(l.create(), rpcerror.OperationFailed, "")
		_, err := l.try(netconf)
		f.wantError(err, rpcerror.OperationNotSupported, "")
		f.emit(1)
		time.Sleep(time.Second)
		l.want("1 2 replayComplete 3 notificationComplete")

		testenv.Check(t, l.create())
		f.emit(20)
		l.want("4 5 6 7 8 9 10 11 12 13 notificationComplete")
		l.establish(netconf)
		f.wantError(l.create(), rpcerror.OperationNotSupported, "")
	})
}
