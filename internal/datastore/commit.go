package datastore

import (
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
)

// Commit holds the parameters of a commit (RFC 6241, 8.4.5.1).
type Commit struct {
	Confirmed bool
	Timeout   time.Duration
	// Persist and PersistID are nil where they are not given.
	Persist, PersistID *string
}

// A ConfirmEvent is a step of a confirmed commit.
type ConfirmEvent struct {
	Kind    string // a confirm-event of RFC 6470
	By      Actor
	Timeout time.Duration
}

// While a confirmation is pending nothing is saved, so a restart reverts it too.
type confirmation struct {
	by         Actor
	persistent bool
	id         string
	fallback   *tree.Node
	wasValid   bool
	timer      *time.Timer
}

// mayFollowUp checks that by may confirm, extend or cancel the pending commit.
func (s *Store) mayFollowUp(by Actor, id *string) error {
	var err *rpcerror.Error
	switch p := s.pending; {
	case id != nil && (p == nil || !p.persistent || p.id != *id):
		err = rpcerror.New(rpcerror.InvalidValue, "no confirmed commit has this persist-id")
	case p != nil && p.persistent && id == nil:
		err = rpcerror.New(rpcerror.InUse, "a confirmed commit is pending; give its persist-id")
	case p != nil && !p.persistent && p.by.Session != by.Session:
		err = rpcerror.New(rpcerror.InUse, "a confirmed commit of session %d is pending", p.by.Session)
	default:
		return s.writable(by, Running)
	}
	return err.In(rpcerror.Protocol)
}

// Commit makes candidate the running configuration.
func (s *Store) Commit(by Actor, c Commit) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before, after, wasValid := s.Get(Running), s.Get(Candidate), s.valid
	for _, step := range []func() error{
		func() error { return s.mayFollowUp(by, c.PersistID) },
		func() error { return s.writable(by, Candidate) },
		func() error { return by.authorize(before, after) },
		func() error { return s.validate(after) },
		func() error { return s.install(after, by, !s.DistinctStartup && !c.Confirmed) },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	s.valid = true
	s.update(func(v *view) { v.candidate = nil })
	earlier := s.endConfirmation()
	if !c.Confirmed {
		if earlier != nil {
			s.confirming(ConfirmEvent{Kind: "complete", By: by})
		}
		return nil
	}
	p, kind := &confirmation{fallback: before, wasValid: wasValid}, "start"
	if earlier != nil {
		*p, kind = *earlier, "extend"
	}
	if p.by = by; c.Persist != nil {
		p.persistent, p.id = true, *c.Persist
	}
	p.timer = time.AfterFunc(c.Timeout, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.pending == p {
			s.revertOrLog(ConfirmEvent{Kind: "timeout"})
		}
	})
	s.pending = p
	s.confirming(ConfirmEvent{kind, by, c.Timeout})
	return nil
}

// CancelCommit reverts the pending confirmed commit.
func (s *Store) CancelCommit(by Actor, persistID *string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.mayFollowUp(by, persistID); err != nil {
		return err
	}
	if s.pending == nil {
		return rpcerror.New(rpcerror.OperationFailed, "no confirmed commit is pending").In(rpcerror.Protocol)
	}
	return s.revert(ConfirmEvent{Kind: "cancel", By: by})
}

func (s *Store) endConfirmation() *confirmation {
	p := s.pending
	if s.pending = nil; p != nil {
		p.timer.Stop()
	}
	return p
}

func (s *Store) revert(event ConfirmEvent) error {
	if err := s.install(s.pending.fallback, event.By, false); err != nil {
		return err
	}
	s.valid = s.endConfirmation().wasValid
	s.confirming(event)
	return nil
}

func (s *Store) revertOrLog(event ConfirmEvent) {
	if err := s.revert(event); err != nil {
		s.endConfirmation()
		s.Logger.Error("an unconfirmed commit could not be reverted", "error", err)
	}
}

func (s *Store) confirming(event ConfirmEvent) {
	if s.hooks.Confirming != nil {
		s.hooks.Confirming(event)
	}
}

// Saved returns the configuration that the next boot would find.
func (s *Store) Saved() *tree.Node {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.DistinctStartup:
		return s.Get(Startup)
	case s.pending != nil:
		return s.pending.fallback
	}
	return s.Get(Running)
}
