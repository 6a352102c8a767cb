package publisher

import (
	"errors"
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// Established is the output of establish-subscription.
type Established struct {
	ID ID
	// Revised is where the replay starts, if that is later than was asked for.
	Revised time.Time
}

// Establish carries out establish-subscription. Nothing is sent until Replied.
func (l *Link) Establish(input *tree.Node) (Established, error) {
	stated := tree.Build(l.p.schema, subscriptionList).Uint("id", 0).Copy(input).Node()
	result, err := l.establish(stated)
	return result, answer(err, "establish-subscription", stated.Get("datastore") != nil)
}

func (l *Link) establish(stated *tree.Node) (result Established, err error) {
	p := l.p
	if err := l.admit(stated, true); err != nil {
		return result, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if l.has(legacy) {
		return result, rpcerror.New(rpcerror.OperationNotSupported,
			"this session uses create-subscription, and cannot use establish-subscription too (RFC 8640, 3)").In(rpcerror.Protocol)
	}
	result.ID = p.nextID()
	b := p.edit(stated).Uint("id", uint64(result.ID))
	if parent := stated.Get("dependency"); parent != nil && l.byID[ID(parent.Uint())] == nil {
		b.Without("dependency") // silently (RFC 8639, 2.3)
	}
	// Read again: a named filter may have changed while no lock was held.
	t, err := p.readTerms(b.Node(), p.config.Load())
	if err != nil {
		return result, err
	}
	if !t.replayStart.IsZero() && t.replayStart.Before(t.stream.log.earliest()) {
		result.Revised = t.stream.log.earliest()
	}
	return result, l.subscribe(result.ID, dynamic, t)
}

// admit checks terms that a subscriber asks for. It may read a datastore, so it runs without the lock.
func (l *Link) admit(stated *tree.Node, fresh bool) error {
	p := l.p
	t, err := p.readTerms(stated, p.config.Load())
	if err != nil {
		return err
	}
	switch now := p.opts.Now(); {
	case t.encoding > JSON:
		return Refuse(EncodingUnsupported, "a dynamic subscription takes encode-xml or encode-json")
	case fresh && t.replayStart.After(now):
		return badTime(stated, "replay-start-time", "must be in the past; the device's time is "+schema.FormatTime(now))
	case t.stop.IsZero():
	case !t.replayStart.IsZero() && !t.stop.After(t.replayStart):
		return badTime(stated, "stop-time", "must be later than replay-start-time")
	case !t.stop.After(now) && (!fresh || t.replayStart.IsZero()):
		return badTime(stated, "stop-time", "must be in the future; the device's time is "+schema.FormatTime(now))
	}
	if t.selection == nil {
		return nil
	}
	p.mu.Lock()
	rights := l.rights
	p.mu.Unlock()
	return t.selection.Admit(rights, t.encoding)
}

func badTime(stated *tree.Node, leaf, rule string) error {
	return rpcerror.New(rpcerror.InvalidValue, "%s %s %s", leaf, stated.Get(leaf).Text(), rule).With("bad-element", leaf)
}

func (l *Link) has(k kind) bool {
	for r, q := range l.queues {
		if r.queue == q && r.sub.kind != configured {
			return r.sub.kind == k // a session has only one of the two kinds
		}
	}
	return false
}

func (p *Publisher) nextID() ID {
	for {
		if p.lastID = max(p.lastID+1, firstDynamicID); p.subscriptions[p.lastID] == nil {
			return p.lastID
		}
	}
}

func (l *Link) subscribe(id ID, k kind, t *terms) error {
	p := l.p
	switch {
	case l.closed || p.ctx.Err() != nil:
		return errors.New("the session has ended")
	case len(p.subscriptions) >= p.opts.Limits.Subscriptions:
		return p.tooMany()
	case !l.mayRead(t.stream):
		return rpcerror.New(rpcerror.AccessDenied, "access control does not let this user read the stream %s", t.stream.Name)
	}
	if err := l.peer.Marking.Claim(t.dscp); err != nil {
		return Refuse(DSCPUnavailable, "%v", err)
	}
	s := &subscription{terms: t, p: p, id: id, kind: k, standing: valid}
	r := &receiver{sub: s, name: l.peer.Name}
	s.receivers, p.subscriptions[id] = []*receiver{r}, s
	r.attach(l)
	r.queue.marked = true
	l.hold(r.queue)
	if !t.replayStart.IsZero() {
		start := t.replayStart.UnixMicro()
		_, records := t.stream.log.from(func(rec record) bool { return rec.time >= start })
		r.startReplay(records)
	}
	r.startSource()
	s.watchStopTime()
	return nil
}

// own returns a dynamic subscription that was established on this link.
func (l *Link) own(id ID, otherwise Reason) (*subscription, error) {
	s := l.p.subscriptions[id]
	switch {
	case s != nil && s.kind == configured:
		return nil, Refuse(otherwise, "subscription %d is configured; change it by editing the configuration", id)
	case s == nil || s.kind == legacy || s.receivers[0].queue.link != l:
		return nil, Refuse(otherwise, "this session has no subscription %d", id)
	}
	return s, nil
}

// Terms returns the terms of a dynamic subscription of this link, as an entry of /subscriptions.
func (l *Link) Terms(id ID) (*tree.Node, error) {
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	s, err := l.own(id, NoSuchSubscription)
	if err != nil {
		return nil, answer(err, "", false)
	}
	return s.stated, nil
}

// Dependents returns the dynamic subscriptions of this link that have a parent.
func (l *Link) Dependents(parent ID) (children []ID) {
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	for id := range l.byID {
		if s, err := l.own(id, NoSuchSubscription); err == nil && s.parent != nil && *s.parent == parent {
			children = append(children, id)
		}
	}
	return children
}

// Modify carries out modify-subscription. Terms that are left out stay as they
// are (RFC 8641, 4.4.2), and a refusal changes nothing.
func (l *Link) Modify(input *tree.Node) error {
	id := ID(input.Get("id").Uint())
	old, err := l.Terms(id)
	if err == nil {
		err = l.modify(id, old, l.p.edit(old).Copy(input).Node())
	}
	return answer(err, "modify-subscription", old.Get("datastore") != nil)
}

func (l *Link) modify(id ID, old, stated *tree.Node) error {
	if (old.Get("datastore") == nil) != (stated.Get("datastore") == nil) {
		return BadFilter(errors.New("a subscription cannot move between a stream and a datastore"))
	}
	if err := l.admit(stated, false); err != nil {
		return err
	}
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	s, err := l.own(id, NoSuchSubscription)
	if err != nil {
		return err
	}
	if s.standing == concluded {
		return Refuse(NoSuchSubscription, "subscription %d has reached its stop-time", id)
	}
	t, err := l.p.readTerms(stated, l.p.config.Load())
	if err != nil {
		return err
	}
	r := s.receivers[0]
	s.terms = t
	l.hold(r.queue)
	r.activate() // RFC 8639, 2.4.3
	r.startSource()
	s.watchStopTime()
	return nil
}

// Delete carries out delete-subscription. Nothing more is sent, not even a backlog (RFC 8639, 2.4.4).
func (l *Link) Delete(id ID) error {
	l.p.mu.Lock()
	defer l.p.mu.Unlock()
	s, err := l.own(id, NoSuchSubscription)
	if err == nil {
		s.receivers[0].queue.dropAll()
		s.end(nil)
	}
	return answer(err, "", false)
}

// Kill carries out kill-subscription.
func (p *Publisher) Kill(id ID) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch s := p.subscriptions[id]; {
	case s == nil || s.kind == legacy:
		return Refuse(NoSuchSubscription, "there is no subscription %d", id).rpcError("", false)
	case s.kind == configured:
		return Refuse(NoSuchSubscription, "subscription %d is configured; delete it from the configuration", id).rpcError("", false)
	default:
		s.end(s.terminated(NoSuchSubscription))
		return nil
	}
}

// refilter follows a change of the named filters (RFC 8639, 2.7.2 and 2.7.3).
func (s *subscription) refilter(config *tree.Node) {
	if resolved, err := s.p.resolve(s.stated, config); err == nil && tree.Equal(resolved, s.resolved) {
		return
	}
	t, err := s.p.readTerms(s.stated, config)
	if err != nil {
		s.end(s.terminated(FilterUnavailable))
		return
	}
	s.terms = t
	s.receivers[0].termsChanged()
}
