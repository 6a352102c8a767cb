package grade

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/request"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

// A Result is how one task stands.
type Result struct {
	Task string `json:"task"`
	Done bool   `json:"done"`
	Hint string `json:"hint,omitempty"`
}

// Check tries each task until it is done, for a while: what was just configured may not have sent anything yet.
func Check(ctx context.Context, lab *inventory.Inventory, tasks []Task, patience time.Duration) ([]Result, error) {
	results, errs := make([]Result, len(tasks)), make([]error, len(tasks))
	var checks sync.WaitGroup
	for i, t := range tasks {
		checks.Go(func() {
			done, err := t.check(ctx, lab, time.Now().Add(patience))
			if results[i] = (Result{Task: t.Title, Done: done}); !done {
				results[i].Hint = t.Hint
			}
			if err != nil {
				errs[i] = fmt.Errorf("task %q: %w", t.Title, err)
			}
		})
	}
	checks.Wait()
	return results, errors.Join(errs...)
}

func (t Task) check(ctx context.Context, lab *inventory.Inventory, until time.Time) (done bool, err error) {
	ctx, cancel := context.WithDeadline(ctx, until.Add(30*time.Second))
	defer cancel()
	n, err := lab.Node(t.Device)
	if err != nil {
		return false, err
	}
	// From the node itself, so that it can be graded whatever has been done to its links.
	conn, err := verify.Dial(ctx, n.Namespace, fmt.Sprint("127.0.0.1:", n.Port))
	if err != nil {
		return false, err
	}
	client, err := netconf.NewClient(ctx, conn, netconf.Login{User: n.User, Password: n.Password})
	if err != nil {
		return false, err
	}
	defer func() {
		_, _ = client.Call(ctx, "<close-session/>") // a courtesy
		_ = client.Close()
	}()
	for ; ; time.Sleep(200 * time.Millisecond) {
		if done, err := t.holds(ctx, client, n); done || err != nil || time.Now().After(until) {
			return done, err
		}
	}
}

func (t Task) holds(ctx context.Context, client *netconf.Client, n *inventory.Node) (bool, error) {
	for _, expression := range t.State {
		reply, err := client.Call(ctx, request.Get("operational", expression))
		if err != nil {
			return false, err
		}
		if root, err := xmldom.Parse(reply, math.MaxInt16); err != nil || len(root.Child("data").Children) == 0 {
			return false, err
		}
	}
	for _, filter := range t.Logged {
		if found, err := logged(ctx, client, filter); !found {
			return false, err
		}
	}
	if t.Captured == "" {
		return true, nil
	}
	return captured(ctx, client, n, t.Captured)
}

// logged replays with a filter. Each subscription here has a stop time, so that no task takes it for the learner's.
func logged(ctx context.Context, client *netconf.Client, filter string) (found bool, err error) {
	_, err = client.Call(ctx, request.Subscription{Stream: "NETCONF", XPath: filter, Replay: time.Unix(1, 0), Stop: time.Now()}.Establish())
	for err == nil {
		var message []byte
		if message, err = client.Next(ctx); bytes.Contains(message, []byte("<replay-completed ")) {
			return found, nil
		}
		found = true
	}
	return false, err
}

func captured(ctx context.Context, client *netconf.Client, n *inventory.Node, subscription string) (bool, error) {
	expectations, err := verify.Expectations(ctx, client)
	namespaces, failure := verify.Namespaces(n.Namespace)
	if err = errors.Join(err, failure); err != nil {
		return false, err
	}
	source := func(visit func(dscp.Packet)) (*dscp.Capture, error) { return dscp.StartCapture(namespaces, visit) }
	report, err := verify.Watch(ctx, expectations, source, 1500*time.Millisecond, func(dscp.Packet) {})
	report.Verdicts = slices.DeleteFunc(report.Verdicts, func(v dscp.Verdict) bool { return v.Wanted.Subscription != subscription })
	return report.Pass(), err
}
