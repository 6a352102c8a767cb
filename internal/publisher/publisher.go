package publisher

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/statedir"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

const module = "ietf-subscribed-notifications"

// ID is a subscription's id.
type ID uint32

// Dynamic ids come from the upper half of the range (RFC 8639, 6).
const firstDynamicID ID = 1 << 31

// Limits bounds a publisher's memory and work.
type Limits struct {
	Subscriptions int
	QueueBytes    int // for each receiver
	ReplayRecords int // for each stream
	ReplayBytes   int
	// SuspensionTimeout ends a subscription that stays suspended.
	SuspensionTimeout time.Duration
	XPath             xpath.Limits
}

// Options configures a publisher.
type Options struct {
	Engine *xpath.Engine
	// Vocabulary has the modules of terms, state changes and /subscriptions. It is Engine's schema if nil.
	Vocabulary *schema.Schema
	// ContentID is that of the YANG library.
	ContentID string
	// Streams are defined beside NETCONF. One called NETCONF sets that stream's options.
	Streams []Stream
	Limits  Limits
	// History is how long before the boot a new replay log begins. See Backfill.
	History time.Duration
	// Budget is shared by the publishers of a process.
	Budget *Budget
	State  *statedir.Dir
	// Now gives eventTime. Intervals run on the monotonic clock, whatever it says.
	Now func() time.Time
	// Observe, if set, is shown each event once, with the subscription 0, and each update and state change
	// that is queued. It is called under the lock.
	Observe func(Message)
	Logger  *slog.Logger
}

// A Publisher holds the streams and subscriptions of one device.
type Publisher struct {
	opts   Options
	schema *schema.Schema // the vocabulary
	boot   time.Time
	// These are set before the first subscription.
	transports []Transport
	datastores Datastores

	config atomic.Pointer[tree.Node]
	tasks  sync.WaitGroup
	ctx    context.Context
	cancel context.CancelFunc

	mu            sync.Mutex
	room          *sync.Cond // signalled when queues have shrunk
	streams       []*stream  // NETCONF first
	subscriptions map[ID]*subscription
	links         map[*Link]bool
	routes        map[routeKey]*Route
	policy        *nacm.Policy
	seq, bootSeq  uint64
	lastID        ID
	sieve         func() *sieve
}

// New returns a publisher, with the replay logs that the state folder holds.
func New(opts Options) (*Publisher, error) {
	p := &Publisher{
		opts: opts, schema: cmp.Or(opts.Vocabulary, opts.Engine.Schema()), boot: opts.Now().Truncate(time.Microsecond), lastID: firstDynamicID - 1,
		subscriptions: map[ID]*subscription{}, links: map[*Link]bool{}, routes: map[routeKey]*Route{},
	}
	p.room, p.sieve = sync.NewCond(&p.mu), sync.OnceValue(func() *sieve { return new(sieve) })
	p.ctx, p.cancel = context.WithCancel(context.Background())
	p.config.Store(tree.New(p.schema.Root))
	if err := p.openStreams(); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	p.bootSeq = p.seq
	return p, nil
}

// Use gives the publisher its transports, and the maker of datastore updates, which may be nil.
func (p *Publisher) Use(datastores Datastores, transports ...Transport) {
	p.datastores, p.transports = datastores, transports
}

// SetPolicy applies new access rights, to records that are already queued too.
func (p *Publisher) SetPolicy(policy *nacm.Policy) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.policy = policy
	for l := range p.links {
		l.rights = p.rightsOf(l.peer)
	}
	for _, s := range p.subscriptions {
		for _, r := range s.receivers {
			r.rightsChanged()
		}
	}
}

func (p *Publisher) rightsOf(peer Peer) *nacm.Rights {
	if p.policy == nil || peer.User == "" {
		return nil
	}
	return p.policy.For(peer.User)
}

// Close ends all subscriptions without a word, as a device that is switched off does.
func (p *Publisher) Close() error {
	p.cancel()
	p.mu.Lock()
	for _, s := range p.subscriptions {
		stop(&s.timer)
		for _, r := range s.receivers {
			r.detach()
		}
	}
	clear(p.subscriptions)
	var err error
	for _, s := range p.streams {
		err = errors.Join(err, s.log.close())
	}
	p.room.Broadcast()
	p.mu.Unlock()
	p.tasks.Wait()
	return err
}

// after runs f under the lock, unless the timer has been replaced in *slot by then.
func (p *Publisher) after(d time.Duration, slot **time.Timer, f func()) {
	stop(slot)
	var t *time.Timer
	t = time.AfterFunc(d, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if *slot == t {
			*slot = nil
			f()
		}
	})
	*slot = t
}

func stop(slot **time.Timer) {
	if *slot != nil {
		(*slot).Stop()
		*slot = nil
	}
}

func (p *Publisher) newRecord(e *Event, at time.Time) record {
	p.seq++
	return record{event: e, time: at.UnixMicro(), seq: p.seq}
}

// A Budget caps the bytes in the queues of several publishers.
type Budget struct {
	limit        int64
	bytes, users atomic.Int64
}

// NewBudget returns a budget of so many bytes.
func NewBudget(limit int) *Budget { return &Budget{limit: int64(limit)} }

// refuses reports whether a queue that holds so many bytes must not grow. Once
// the budget is spent only those above a fair share are refused, so that
// stalled receivers cannot push out a healthy one.
func (b *Budget) refuses(held int) bool {
	return b.bytes.Load() > b.limit && int64(held)*(b.users.Load()+1) > b.limit
}
