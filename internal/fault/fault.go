// Package fault makes a device misbehave on demand.
//
// A Set only keeps the faults and counts their hits. The transports and the
// device ask it at their seams; the publisher knows nothing of it.
package fault

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
)

// Kind is the leaf kind of the RPC fault.
type Kind string

// The kinds. The module pushlab-control describes them.
const (
	Suspend          Kind = "suspend"
	Resume           Kind = "resume"
	Terminate        Kind = "terminate"
	RefuseEstablish  Kind = "refuse-establish"
	DelayRPC         Kind = "delay-rpc"
	FailRPC          Kind = "fail-rpc"
	DropConnection   Kind = "drop-connection"
	FreezeConnection Kind = "freeze-connection"
	Reboot           Kind = "reboot"
	EarlyUpdate      Kind = "early-update"
	Lose             Kind = "lose"
	Duplicate        Kind = "duplicate"
	Reorder          Kind = "reorder"
	Malform          Kind = "malform"
	SkewClock        Kind = "skew-clock"
	WrongDSCP        Kind = "wrong-dscp"
)

// A Fault is the input of the RPC fault, understood.
type Fault struct {
	Kind         Kind
	Subscription *publisher.ID // nil: any
	Session      uint32        // 0: any
	Operation    string        // "": any
	Reason       publisher.Reason
	Tag          rpcerror.Tag
	Time         time.Duration
	DSCP         uint8

	id, count, hits uint64
	input           *tree.Node
	cleared         chan struct{}
	timer           *time.Timer
	undo            func()
}

// reasonBases gives the identity that each kind's reasons derive from, and the usual one.
var reasonBases = map[Kind][2]string{
	Suspend:         {"subscription-suspended-reason", string(publisher.InsufficientResources)},
	Terminate:       {"subscription-terminated-reason", string(publisher.NoSuchSubscription)},
	RefuseEstablish: {"establish-subscription-error", string(publisher.InsufficientResources)},
}

func milliseconds(text string) time.Duration {
	d, _ := time.ParseDuration(text + "ms") // absent gives 0
	return d
}

// Read takes a valid input. Its reason is looked up in the publisher's vocabulary.
func Read(vocabulary *schema.Schema, input *tree.Node) (*Fault, error) {
	f := &Fault{
		Kind: Kind(input.Get("kind").Text()), Session: uint32(input.Get("session").Uint()), Operation: input.Get("operation").Text(),
		Tag: rpcerror.Tag(input.TextOr("error-tag")), Time: milliseconds(input.Get("time").Text()), DSCP: uint8(input.Get("dscp").Uint()),
		count: input.Get("count").Uint(), input: input, cleared: make(chan struct{}),
	}
	if id := input.Get("subscription"); id != nil {
		f.Subscription = new(publisher.ID(id.Uint()))
	}
	if f.Kind == SkewClock && input.Get("time") == nil {
		f.Time = time.Second
	}
	if f.Kind == RefuseEstablish && input.Get("duration") == nil {
		f.count = max(f.count, 1)
	}
	if tags := rpcerror.Tags(); !slices.Contains(tags, string(f.Tag)) {
		return nil, rpcerror.New(rpcerror.InvalidValue, "there is no error-tag %s%s", schema.Quote(string(f.Tag)), spelling.Hint(string(f.Tag), tags, "tags"))
	}
	base, hasReason := reasonBases[f.Kind]
	if !hasReason {
		return f, nil
	}
	_, wanted := schema.SplitName(cmp.Or(input.Get("reason").Text(), base[1]))
	var names []string
	for _, identity := range vocabulary.Derived(&schema.Type{Bases: []*schema.Identity{vocabulary.Identity("ietf-subscribed-notifications:" + base[0])}}) {
		_, name := schema.SplitName(identity)
		if names = append(names, name); name == wanted {
			f.Reason = publisher.Reason(identity)
			return f, nil
		}
	}
	return nil, rpcerror.New(rpcerror.InvalidValue, "%s has no reason %s%s", f.Kind, schema.Quote(wanted), spelling.Hint(wanted, names, "reasons"))
}

// Within reports whether all subscriptions that f names are named by other too.
func (f *Fault) Within(other *Fault) bool {
	return other.Subscription == nil || f.Subscription != nil && *f.Subscription == *other.Subscription
}

// Cleared is closed when the fault is cleared or its time is up, but not when its count is.
func (f *Fault) Cleared() <-chan struct{} { return f.cleared }

// A Set holds the faults that are in force. The zero Set is empty, and all its methods are safe for concurrent use.
type Set struct {
	size   atomic.Int32 // so that a device with no fault takes no lock
	mu     sync.Mutex
	faults []*Fault
	lastID uint64
}

const maxFaults = 1000

// Add puts a fault in force, and returns its id. Undo, which may be nil, runs when it is over.
func (s *Set) Add(f *Fault, undo func()) (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.faults) >= maxFaults {
		return 0, rpcerror.New(rpcerror.ResourceDenied, "there are %d faults already; clear some", maxFaults)
	}
	s.lastID++
	f.id, f.undo, s.faults = s.lastID, undo, append(s.faults, f)
	s.size.Add(1)
	if duration := milliseconds(f.input.Get("duration").Text()); duration > 0 {
		f.timer = time.AfterFunc(duration, func() { s.Clear(func(other *Fault) bool { return other == f }) })
	}
	return f.id, nil
}

// ID returns the number that Add gave.
func (f *Fault) ID() uint64 { return f.id }

// Clear ends the faults that match, and reports whether there were any.
func (s *Set) Clear(match func(*Fault) bool) bool {
	s.mu.Lock()
	ended := s.remove(match)
	s.mu.Unlock()
	for _, f := range ended {
		if close(f.cleared); f.undo != nil {
			f.undo()
		}
	}
	return ended != nil
}

func (s *Set) remove(match func(*Fault) bool) (ended []*Fault) {
	s.faults = slices.DeleteFunc(s.faults, func(f *Fault) bool {
		if !match(f) {
			return false
		}
		if f.timer != nil {
			f.timer.Stop()
		}
		ended = append(ended, f)
		return true
	})
	s.size.Store(int32(len(s.faults)))
	return ended
}

// List adds each fault to the output of list-faults.
func (s *Set) List(output *tree.Builder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.faults {
		output.In("fault", func(b *tree.Builder) { b.Uint("id", f.id).Copy(f.input).Uint("hits", f.hits) })
	}
}

// An Occasion is something that a fault could hit.
type Occasion struct {
	Session      uint32
	Subscription *publisher.ID
	Operation    string
}

// Hit returns the oldest fault of some kinds that applies, and counts it. There mostly is none.
func (s *Set) Hit(o Occasion, kinds ...Kind) *Fault {
	if s.size.Load() == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.faults {
		if slices.Contains(kinds, f.Kind) && f.applies(o) {
			if f.hits++; f.hits == f.count {
				s.remove(func(other *Fault) bool { return other == f })
			}
			return f
		}
	}
	return nil
}

func (f *Fault) applies(o Occasion) bool {
	return (f.Session == 0 || f.Session == o.Session) &&
		(f.Subscription == nil || o.Subscription != nil && *f.Subscription == *o.Subscription) &&
		(f.Operation == o.Operation || f.Operation == "" && o.Operation != "close-session")
}

// Now is the device's clock.
func (s *Set) Now() time.Time {
	now := time.Now()
	if s.size.Load() == 0 {
		return now
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.faults {
		if f.Kind == SkewClock {
			now = now.Add(f.Time)
		}
	}
	return now
}

// A Caller is the session that asks for a fault, which that fault spares.
type Caller struct {
	Session uint32
	// Replied is closed once it has its reply.
	Replied <-chan struct{}
}

type callerKey struct{}

// WithCaller returns a context that CallerOf can read.
func WithCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns the zero Caller for a fault that came by no session.
func CallerOf(ctx context.Context) Caller {
	c, _ := ctx.Value(callerKey{}).(Caller)
	return c
}
