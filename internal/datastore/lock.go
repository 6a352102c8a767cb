package datastore

import (
	"maps"
	"strconv"
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
)

// A Lock is a global lock on a datastore.
type Lock struct {
	Session uint32
	Since   time.Time
}

// Locked returns the lock on a datastore, if there is one.
func (s *Store) Locked(name Name) (Lock, bool) {
	lock, held := s.view.Load().locks[name]
	return lock, held
}

func heldBy(tag rpcerror.Tag, session uint32, format string, name Name) error {
	return rpcerror.New(tag, format, name, session).In(rpcerror.Protocol).With("session-id", strconv.FormatUint(uint64(session), 10))
}

func (s *Store) lockable(name Name) error {
	if name == Intended || s.Get(name) == nil {
		return rpcerror.New(rpcerror.InvalidValue, "the datastore %s does not exist or is read-only", name).In(rpcerror.Protocol)
	}
	return nil
}

func (s *Store) writable(by Actor, name Name) error {
	if lock, held := s.Locked(name); held && lock.Session != by.Session {
		return heldBy(rpcerror.InUse, lock.Session, "%s is locked by session %d", name)
	}
	return s.lockable(name)
}

// Lock locks a datastore for a session (RFC 6241, 7.5).
func (s *Store) Lock(by Actor, name Name) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.view.Load()
	switch lock, held := v.locks[name]; {
	case held:
		return heldBy(rpcerror.LockDenied, lock.Session, "%s is locked by session %d", name)
	case name == Candidate && v.candidate != nil:
		return heldBy(rpcerror.LockDenied, v.editedBy, "%s has changes from session %d; commit or discard them first", name)
	case name == Running && s.pending != nil && s.pending.by.Session != by.Session:
		return heldBy(rpcerror.LockDenied, s.pending.by.Session, "%s waits for session %d to confirm a commit", name)
	}
	if err := s.lockable(name); err != nil {
		return err
	}
	locks := map[Name]Lock{name: {by.Session, time.Now()}}
	maps.Copy(locks, v.locks)
	s.update(func(v *view) { v.locks = locks })
	return nil
}

// Unlock releases a session's lock.
func (s *Store) Unlock(by Actor, name Name) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.lockable(name); err != nil {
		return err
	}
	switch lock, held := s.Locked(name); {
	case !held:
		return rpcerror.New(rpcerror.OperationFailed, "%s is not locked", name).In(rpcerror.Protocol)
	case lock.Session != by.Session:
		return heldBy(rpcerror.LockDenied, lock.Session, "%s is locked by session %d, which alone can unlock it", name)
	}
	s.unlock(by, name)
	return nil
}

func (s *Store) unlock(by Actor, name Name) {
	s.update(func(v *view) {
		v.locks = maps.Clone(v.locks)
		delete(v.locks, name)
	})
	if name == Candidate {
		// RFC 6241, 8.3.5.2. Setting candidate cannot fail.
		_ = s.set(by, Candidate, s.Get(Running))
	}
}

// Leave releases the locks of a session that has ended, and reverts its unconfirmed commit.
func (s *Store) Leave(by Actor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, lock := range s.view.Load().locks {
		if lock.Session == by.Session {
			s.unlock(by, name)
		}
	}
	if p := s.pending; p != nil && p.by.Session == by.Session && !p.persistent {
		s.revertOrLog(ConfirmEvent{Kind: "cancel", By: by})
	}
}
