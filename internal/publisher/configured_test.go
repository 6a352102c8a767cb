package publisher_test

import (
	"errors"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/testenv"
)

func TestEachReceiverHasItsOwnStateAndAGapGetsANewStart(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1, 2))
		f.wantState(1, "valid connecting:0+0 connecting:0+0")
		f.emit(1)
		l := f.answer(1)
		f.emit(1)
		l.want("started 2")
		f.wantState(1, "valid active:1+0 connecting:0+0")
		l.Close()
		f.wantState(1, "valid connecting:1+0 connecting:0+0")
		f.emit(1)
		l = f.answer(1)
		f.emit(1)
		l.want("started 4")
	})
}

func TestSubscriptionsShareAConnectionOnlyIfTheirDSCPIsEqual(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1), subscription(2, netconf, 1))
		l := f.answer(1)
		l.want("started started")
		f.configure("", subscription(1, netconf, 1), subscription(2, netconf+`, "dscp": 46`, 1))
		l.want("modified")
		f.answer(1).want("started")
		if calls := f.calls(); len(calls) != 2 || calls[1].DSCP != 46 {
			t.Errorf("got %d connections", len(calls))
		}
	})
}

func TestReceiversComeAndGoWhileItRuns(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1))
		first := f.answer(1)
		f.configure("", subscription(1, netconf, 1, 2))
		second := f.answer(2)
		f.emit(1)
		f.configure("", subscription(1, netconf, 2))
		f.emit(1)
		f.configure("")
		first.want("started 1 terminated:no-such-subscription")
		second.want("started 1 2 terminated:no-such-subscription")
		if calls := f.calls(); len(calls) != 0 {
			t.Errorf("%d connections stay open", len(calls))
		}
	})
}

func TestModifiedStandsBetweenTheOldTermsAndTheNew(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure(odd, subscription(1, netconf+","+even, 1))
		l := f.answer(1)
		f.emit(2)
		f.configure(odd, subscription(1, netconf+`, "stream-filter-name": "named"`, 1))
		f.emit(2)
		l.want("started 2 modified 3")
		f.configure(even, subscription(1, netconf+`, "stream-filter-name": "named"`, 1))
		f.emit(2)
		l.want("modified 6")
		f.wantState(1, "valid active:1+1")
	})
}

func TestAModificationDuringSuspensionIsToldInsteadOfResumed(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1))
		l := f.answer(1)
		l.want("started")
		f.emit(20)
		f.configure("", subscription(1, netconf+","+odd, 1))
		f.configure("", subscription(1, netconf+","+even, 1))
		l.want("1 2 3 4 5 6 7 8 9 10 suspended:unsupportable-volume modified")
		f.emit(2)
		l.want("22")
	})
}

func TestAnInvalidSubscriptionIsTerminatedAndCanBeMended(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1))
		l := f.answer(1)
		f.configure("", subscription(1, `"stream": "none"`, 1))
		l.want("started terminated:stream-unavailable")
		f.wantState(1, "invalid disconnected:0+0")
		f.configure("", subscription(1, netconf, 1))
		f.answer(1).want("started")
	})
}

func TestStopTimeConcludes(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf+","+at("stop-time", time.Second), 1))
		l := f.answer(1)
		f.emit(1)
		time.Sleep(time.Second)
		f.emit(1)
		l.want("started 1 completed")
		f.wantState(1, "concluded disconnected:1+0")
	})
}

func TestResetStartsAnewAndWakesADisconnectedReceiver(t *testing.T) {
	run(t, smallQueues, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1))
		f.calls()[0].Fail(errors.New("no answer"), true)
		f.wantState(1, "valid disconnected:0+0")
		testenv.Check(t, f.Reset(1, "1"))
		f.wantState(1, "valid connecting:0+0")
		l := f.answer(1)
		f.emit(20)
		time.Sleep(time.Minute)
		l.want("started suspended:unsupportable-volume terminated:suspension-timeout")
		f.wantState(1, "valid disconnected:0+0")
		testenv.Check(t, f.Reset(1, "1"))
		f.emit(1)
		l.want("started 21")
		f.wantError(f.Reset(1, "2"), rpcerror.DataMissing, "")
	})
}

func TestRPCsCannotTouchAConfiguredSubscription(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf, 1))
		l := f.answer(1)
		for _, err := range []error{f.Kill(1), l.Delete(1), l.modify(1, even)} {
			f.wantError(err, rpcerror.InvalidValue, "no-such-subscription")
		}
	})
}

func TestConfiguredReplayGoesOnWhereTheReceiverLeftOff(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.emit(2)
		f.configure("", subscription(1, netconf+`, "configured-replay": [null]`, 1))
		l := f.answer(1)
		l.want("started 1 2 replay-completed")
		f.emit(1)
		l.Close()
		f.emit(1)
		f.answer(1).want("started 3 4 replay-completed")
	})
}

func TestInACycleOfDependenciesTheOldestGoesFirst(t *testing.T) {
	run(t, nil, func(f *fixture) {
		f.configure("", subscription(1, netconf+`, "dependency": 2, `+even, 1), subscription(2, netconf+`, "dependency": 1, "weighting": 200, `+odd, 1))
		l := f.answer(1)
		f.emit(6)
		l.want("started started 1 2 3 4 5 6")
	})
}
