package publisher

// An operator can do to a subscription what the publisher otherwise does by itself.

// each runs f for the connected receivers of one subscription, or of all if id is nil.
func (p *Publisher) each(id *ID, f func(*receiver)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if id != nil && p.subscriptions[*id] == nil {
		return Refuse(NoSuchSubscription, "there is no subscription %d", *id).rpcError("", false)
	}
	for _, s := range p.subscriptions {
		for _, r := range s.receivers {
			if (id == nil || *id == s.id) && r.queue != nil {
				f(r)
			}
		}
	}
	return nil
}

// Suspend suspends until Resume, a modification or the suspension timeout.
func (p *Publisher) Suspend(id *ID, reason Reason) error {
	return p.each(id, func(r *receiver) {
		if r.state == active {
			r.suspend(reason)
		}
		r.paused, r.heldByFeed = true, false
	})
}

// Resume undoes Suspend.
func (p *Publisher) Resume(id *ID) error {
	return p.each(id, func(r *receiver) {
		if r.paused {
			r.resume()
		}
	})
}

// Terminate ends a dynamic subscription, and disconnects a configured one's receivers until they are reset.
func (p *Publisher) Terminate(id *ID, reason Reason) error {
	return p.each(id, func(r *receiver) { r.terminate(reason) })
}

// RPCError returns the error of an establish-subscription that is refused for a reason.
func (r Reason) RPCError(message string) error {
	return (&Refusal{Reason: r, Message: message}).rpcError("establish-subscription", false)
}
