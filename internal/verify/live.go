package verify

import (
	"context"
	"time"

	"github.com/pushlab/pushlab/dscp"
)

// A Source starts a capture of a device's packets.
type Source func(visit func(dscp.Packet)) (*dscp.Capture, error)

// Watch captures for a while, or until ctx is done, and judges. It shows every packet to also.
func Watch(ctx context.Context, expectations []dscp.Expectation, source Source, duration time.Duration, also func(dscp.Packet)) (Report, error) {
	judge := dscp.NewJudge(expectations)
	capture, err := source(func(p dscp.Packet) {
		judge.Add(p)
		also(p)
	})
	if err != nil {
		return Report{}, err
	}
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
	dropped, err := capture.Stop()
	return Report{judge.Verdicts(), dropped}, err
}
