package publisher

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

const (
	filtersTop   = module + ":filters"
	instanceList = module + ":subscriptions/receiver-instances/receiver-instance"
)

// CheckFilters refuses a configuration with a new filter that cannot be compiled.
func CheckFilters(engine *xpath.Engine, limits xpath.Limits, before, after *tree.Node) error {
	for _, list := range []string{namedFilters[0].list, namedFilters[1].list, subscriptionList} {
		for _, e := range tree.ChangedEntries(before.Get(list), after.Get(list)) {
			if err := CheckFilter(engine, limits, e.Node); err != nil {
				return rpcerror.New(rpcerror.InvalidValue, "%v", err).App(string(FilterUnsupported)).At(pathOf(e.Node))
			}
		}
	}
	return nil
}

// CheckFilter compiles the filter of a subscription, or a named filter.
func CheckFilter(engine *xpath.Engine, limits xpath.Limits, entry *tree.Node) error {
	_, err := compileFilter(engine, limits, entry)
	if leaf := entry.Get("datastore-xpath-filter"); leaf != nil {
		_, err = engine.FilterValue(leaf.Value(), limits)
	}
	if err != nil {
		return BadFilter(err)
	}
	return nil
}

func pathOf(entry *tree.Node) schema.Path {
	return schema.Path{{Node: entry.Schema().DataParent}, entry.Step()}
}

// Check is CheckFilters, and also refuses too many subscriptions, and an id that a dynamic one has.
func (p *Publisher) Check(before, after *tree.Node) error {
	if err := CheckFilters(p.opts.Engine, p.opts.Limits.XPath, before, after); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	old, wanted := before.Get(subscriptionList), after.Get(subscriptionList)
	for _, e := range tree.ChangedEntries(old, wanted) {
		if s := p.subscriptions[ID(e.Node.Get("id").Uint())]; s != nil && s.kind != configured {
			return rpcerror.New(rpcerror.InUse, "a dynamic subscription has this id; ids below %d are never given out", firstDynamicID).At(pathOf(e.Node))
		}
	}
	if growth := wanted.Len() - old.Len(); growth > 0 && len(p.subscriptions)+growth > p.opts.Limits.Subscriptions {
		return p.tooMany().rpcError("", false)
	}
	return nil
}

func (p *Publisher) tooMany() *Refusal {
	return Refuse(InsufficientResources, "the device has its limit of %d subscriptions (--max-subscriptions)", p.opts.Limits.Subscriptions)
}

// Configure follows a change of the running configuration.
func (p *Publisher) Configure(config *tree.Node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.config.Swap(config)
	if p.ctx.Err() != nil {
		return
	}
	entries := config.Get(subscriptionList)
	if enveloped(before) != enveloped(config) {
		p.terminateAll()
		before = tree.New(p.schema.Root) // so that the configured ones start again
	}
	for old, e := range tree.ChangedEntries(before.Get(subscriptionList), entries) {
		if e.Node != nil {
			p.configure(e.Node, config)
		} else if s := p.subscriptions[ID(old.Node.Get("id").Uint())]; s != nil {
			s.end(s.terminated(NoSuchSubscription))
		}
	}
	if before.Get(filtersTop) != config.Get(filtersTop) || before.Get(instanceList) != config.Get(instanceList) {
		for _, id := range slices.Sorted(maps.Keys(p.subscriptions)) {
			if s := p.subscriptions[id]; s.kind == configured {
				p.configure(entries.Find(fmt.Sprint(id)), config)
			} else if s.kind == dynamic && s.standing == valid {
				s.refilter(config)
			}
		}
	}
	p.sweepRoutes()
}

func enveloped(config *tree.Node) bool {
	return config.Get(module+":subscriptions/enable-notification-envelope").Text() == "true"
}

// terminateAll ends the subscriptions in their old header, when the envelope is turned on or off.
func (p *Publisher) terminateAll() {
	for _, s := range p.subscriptions {
		if s.kind != legacy {
			s.end(s.terminated(NoSuchSubscription))
		}
	}
}

// A plan is a configured subscription that has been evaluated as valid.
type plan struct {
	*terms
	transport    Transport
	destinations map[string]Destination // by receiver name
}

func (p *Publisher) evaluate(entry, config *tree.Node) (*plan, error) {
	way := egress.Egress{Interface: entry.Get("source-interface").Text(), VRF: entry.Get("source-vrf").Text()}
	way.Address, _ = netip.ParseAddr(entry.Get("source-address").Text()) // absent gives none
	pl := &plan{destinations: map[string]Destination{}}
	for r := range entry.All("receivers/receiver") {
		name, reference := r.Get("name").Text(), r.Get("receiver-instance-ref")
		if reference == nil {
			return nil, fmt.Errorf("the receiver %s has no receiver-instance-ref, so there is no address to send to", schema.Quote(name))
		}
		instance := config.Get(instanceList).Find(reference.Text())
		i := slices.IndexFunc(p.transports, func(t Transport) bool { return instance.Get(t.Container()) != nil })
		if i < 0 {
			return nil, fmt.Errorf("the receiver %s has a transport that this device does not support", schema.Quote(name))
		}
		t := p.transports[i]
		if stated := entry.Get("transport"); stated != nil && stated.Text() != t.Identity() {
			return nil, fmt.Errorf("the transport is %s, but the receiver %s uses %s", stated.Text(), schema.Quote(name), t.Identity())
		}
		if pl.transport != nil && pl.transport != t {
			return nil, errors.New("all receivers of a subscription must use the same transport (RFC 8639, 2.5)")
		}
		pl.transport = t
		pl.destinations[name] = Destination{instance.Get(t.Container()), way, uint8(entry.Get("dscp").Uint())}
	}
	if pl.transport == nil {
		return nil, errors.New("the subscription has no receiver")
	}
	stated := p.edit(entry).Without("receivers").Leaf("transport", pl.transport.Identity())
	if entry.Get("encoding") == nil {
		stated.Leaf("encoding", pl.transport.DefaultEncoding().String())
	}
	var err error
	if pl.terms, err = p.readTerms(stated.Node(), config); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(pl.destinations)) {
		if err := pl.transport.Check(pl.destinations[name], pl.encoding); err != nil {
			return nil, err
		}
	}
	return pl, nil
}

// configure takes one subscription through the state machine of RFC 8639, figure 8.
func (p *Publisher) configure(entry, config *tree.Node) {
	id := ID(entry.Get("id").Uint())
	s := p.subscriptions[id]
	if s != nil && s.kind != configured {
		s.end(s.terminated(NoSuchSubscription)) // it took the id between Check and now
		s = nil
	}
	if s == nil {
		s = &subscription{p: p, id: id, kind: configured}
		p.subscriptions[id] = s
	}
	s.listReceivers(entry)
	pl, err := p.evaluate(entry, config)
	if err != nil {
		s.invalidate(err)
		return
	}
	changed := s.terms == nil || !tree.Equal(s.resolved, pl.resolved) || !tree.Equal(s.stated, pl.stated)
	if !changed && s.standing == concluded {
		return
	}
	if changed {
		s.terms, s.standing, s.reason = pl.terms, valid, ""
		for _, r := range s.receivers {
			r.sent, r.excluded = 0, 0 // RFC 8639, 2.8
		}
		if s.watchStopTime(); s.standing == concluded {
			return
		}
	}
	for _, r := range s.receivers {
		if route := p.route(pl.transport, pl.destinations[r.name]); route != r.route {
			r.move(route)
		} else if changed {
			r.termsChanged()
		}
	}
}

// listReceivers adds and removes receivers (RFC 8639, 2.5.3).
func (s *subscription) listReceivers(entry *tree.Node) {
	listed := entry.Get("receivers/receiver")
	s.receivers = slices.DeleteFunc(s.receivers, func(r *receiver) bool {
		if listed.Find(r.name) != nil {
			return false
		}
		r.dismiss(personal(s.terminated(NoSuchSubscription), true))
		return true
	})
	for e := range listed.Entries() {
		if name := e.Node.Get("name").Text(); s.receiver(name) == nil {
			s.receivers = append(s.receivers, &receiver{sub: s, name: name, state: disconnected, joining: s.terms != nil})
		}
	}
}

func (s *subscription) receiver(name string) *receiver {
	for _, r := range s.receivers {
		if r.name == name {
			return r
		}
	}
	return nil
}

func (s *subscription) invalidate(cause error) {
	reason := NoSuchSubscription
	if refusal, ok := errors.AsType[*Refusal](cause); ok {
		switch refusal.Reason {
		case StreamUnavailable, DatastoreNotSubscribable, UnchangingSelection:
			reason = refusal.Reason
		case FilterUnsupported:
			reason = FilterUnavailable
		}
	}
	s.dismiss(s.terminated(reason))
	if s.reason != cause.Error() {
		s.p.opts.Logger.Warn("a configured subscription is invalid", "id", s.id, "reason", cause)
	}
	s.terms, s.standing, s.reason = nil, invalid, cause.Error()
}

// move puts the receiver on another connection. The same receiver hears on
// the old one that the terms changed; any other, that it gets no more.
func (r *receiver) move(route *Route) {
	if r.route != nil && tree.Equal(r.route.Settings, route.Settings) {
		r.dismiss(r.sub.modified())
	} else {
		r.joining = r.joining || r.route != nil
		r.dismiss(personal(r.sub.terminated(NoSuchSubscription), true))
	}
	r.route, route.receivers = route, append(route.receivers, r)
	if route.link != nil {
		r.start()
	} else {
		route.retry()
	}
}

func (r *receiver) leaveRoute() {
	if route := r.route; route != nil {
		r.route, route.receivers = nil, slices.DeleteFunc(route.receivers, func(other *receiver) bool { return other == r })
	}
	r.reason = ""
}

// wait shows that the receiver has no connection.
func (r *receiver) wait() {
	if r.queue != nil {
		return
	}
	if r.state, r.reason = connecting, r.route.failure; r.route.givenUp {
		r.state = disconnected
	}
}

// start sends subscription-started, which also says that records before it may be missing.
func (r *receiver) start() {
	s := r.sub
	r.detach()
	r.attach(r.route.link)
	started := s.withTerms("subscription-started")
	joining := r.joining
	if r.joining = false; s.stated.Get("configured-replay") == nil && s.replayStart.IsZero() {
		r.tell(personal(s.p.event(started), joining))
	} else {
		// From where the receiver left off, or else from the stated time or the boot (RFC 8639, 2.5.6).
		r.queue.dropRecords()
		last, start := max(r.lastTaken, s.p.bootSeq), s.p.boot
		wanted := func(rec record) bool { return rec.seq > last }
		if !s.replayStart.IsZero() {
			wanted = func(rec record) bool { return rec.seq > r.lastTaken && rec.time >= s.replayStart.UnixMicro() }
		}
		previous, records := s.stream.log.from(wanted)
		if previous.seq > s.p.bootSeq {
			start = time.UnixMicro(previous.time)
		}
		if started.Time("replay-start-time", start); previous.time != 0 {
			started.Time("replay-previous-event-time", time.UnixMicro(previous.time))
		}
		r.tell(personal(s.p.event(started), joining))
		r.startReplay(records)
	}
	r.startSource()
	r.checkAccess()
}

// Reset carries out the reset action on a receiver (RFC 8639, 2.5.5).
func (p *Publisher) Reset(id ID, name string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.subscriptions[id]
	switch {
	case s == nil || s.receiver(name) == nil:
		return rpcerror.New(rpcerror.DataMissing, "subscription %d has no receiver %s", id, schema.Quote(name))
	case s.kind != configured:
		return rpcerror.New(rpcerror.OperationNotSupported, "only the receiver of a configured subscription can be reset")
	case s.standing != valid:
		return rpcerror.New(rpcerror.OperationFailed, "subscription %d is %s", id, s.standing)
	}
	r := s.receiver(name)
	if r.route.link == nil {
		r.route.retry()
		return nil
	}
	if r.state == suspended {
		r.queue.dropRecords()
	}
	r.start()
	return nil
}
