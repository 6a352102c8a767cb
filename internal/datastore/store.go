// Package datastore holds a device's datastores (RFC 6241, RFC 8342).
//
// Writes are serialised. A write is validated, applied to the device and saved
// before anyone can read it, and if a step fails nothing has changed. Reads take
// no lock and return snapshots.
package datastore

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/validate"
)

// Name names a datastore, as its identity in ietf-datastores does.
type Name string

// The datastores.
const (
	Running     Name = "running"
	Candidate   Name = "candidate"
	Startup     Name = "startup"
	Intended    Name = "intended"
	Operational Name = "operational"
)

// NameOf returns the datastore that an identity stands for.
func NameOf(identity string) Name {
	if module, name := schema.SplitName(identity); module == "ietf-datastores" {
		return Name(name)
	}
	return Name(identity)
}

// An Actor is whoever writes. The zero Actor is the device itself.
type Actor struct {
	Session uint32
	User    string
	Host    netip.Addr
	// Authorize, if set, decides whether the actor may turn before into after.
	Authorize func(before, after *tree.Node) error
}

// Describe sets the session's leaves in a notification of RFC 6470.
func (a Actor) Describe(b *tree.Builder) {
	if b.Leaf("username", a.User).Uint("session-id", uint64(a.Session)); a.Host.IsValid() {
		b.Leaf("source-host", a.Host.String())
	}
}

func (a Actor) authorize(before, after *tree.Node) error {
	if a.Authorize == nil {
		return nil
	}
	return a.Authorize(before, after)
}

// A Change is a write that has taken effect.
type Change struct {
	Datastore     Name
	Before, After *tree.Node
	By            Actor
}

// Hooks tie a store to its device. They run one at a time, and must not write to the store.
type Hooks struct {
	// Rewrite may replace values that a client wrote, such as passwords.
	Rewrite func(before, after *tree.Node) (*tree.Node, error)
	// Check refuses a configuration that is valid YANG but cannot be used.
	Check func(before, after *tree.Node) error
	// Apply puts a configuration into effect, or fails having changed nothing.
	Apply func(before, after *tree.Node) (undo func(), err error)
	// Changed hears of each change, in order.
	Changed func(Change)
	// Confirming hears of each step of a confirmed commit.
	Confirming func(ConfirmEvent)
}

// Options configures a store.
type Options struct {
	Rules           *validate.Rules
	DistinctStartup bool
	// Path is the file that keeps the configuration, or "".
	Path   string
	Logger *slog.Logger
}

// A Store holds the configuration datastores.
type Store struct {
	Options
	hooks Hooks
	view  atomic.Pointer[view]

	mu      sync.Mutex
	disk    *disk
	valid   bool // running is; it may not be if it is empty at first
	pending *confirmation
}

// A view is the store at one moment.
type view struct {
	running, startup *tree.Node
	candidate        *tree.Node // nil while it follows running
	editedBy         uint32     // the last session that changed candidate
	locks            map[Name]Lock
}

// New returns an empty store. Start must be called before anyone writes to it.
func New(opts Options) *Store {
	s := &Store{Options: opts}
	empty := tree.New(s.schema().Root)
	s.view.Store(&view{running: empty, startup: empty})
	return s
}

func (s *Store) schema() *schema.Schema { return s.Rules.Engine().Schema() }

// Decoder returns the decoder for configuration.
func (s *Store) Decoder() tree.Decoder { return tree.Decoder{Schema: s.schema(), ConfigOnly: true} }

// Start puts the saved configuration into effect, or else first, which must be valid.
func (s *Store) Start(first *tree.Node, hooks Hooks) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hooks = hooks
	empty := s.Get(Running)
	if s.disk, err = openDisk(s.Path, s.schema(), s.Logger); err != nil {
		return err
	}
	config := s.disk.content()
	if config == nil {
		if config, err = s.rewrite(empty, cmp.Or(first, empty)); err != nil {
			return err
		}
	}
	err = s.Rules.Config(nil, config)
	if s.valid = err == nil; !s.valid && len(config.Children()) > 0 {
		return rpcerror.InFile(cmp.Or(s.Path, "the configuration"), err)
	} else if !s.valid {
		s.Logger.Warn("the configuration is empty but has mandatory nodes; the first edit must supply them", "missing", err)
	}
	if err := s.install(config, Actor{}, true); err != nil {
		return err
	}
	s.update(func(v *view) { v.startup = config })
	return nil
}

// Close stops the store. A commit that is not confirmed by now was never saved.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.endConfirmation()
	return s.disk.close()
}

// Names lists the datastores that exist.
func (s *Store) Names() []Name {
	if s.DistinctStartup {
		return []Name{Running, Candidate, Startup, Intended, Operational}
	}
	return []Name{Running, Candidate, Intended, Operational}
}

// Get returns a configuration datastore's content, or nil if there is no such datastore.
func (s *Store) Get(name Name) *tree.Node {
	switch v := s.view.Load(); {
	case name == Running || name == Intended:
		return v.running
	case name == Candidate:
		return cmp.Or(v.candidate, v.running)
	case name == Startup && s.DistinctStartup:
		return v.startup
	}
	return nil
}

func (s *Store) update(change func(*view)) {
	v := *s.view.Load()
	change(&v)
	s.view.Store(&v)
}

func (s *Store) rewrite(before, after *tree.Node) (*tree.Node, error) {
	if s.hooks.Rewrite == nil {
		return after, nil
	}
	return s.hooks.Rewrite(before, after)
}

// Edit applies an edit to a datastore.
func (s *Store) Edit(by Actor, name Name, edit Edit) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.writable(by, name); err != nil {
		return err
	}
	before := s.Get(name)
	after, skipped := edit.Apply(s.Decoder(), before)
	if after == nil {
		return skipped
	}
	// Candidate's constraints wait for the commit, unless a test is all that is asked for.
	constraints := name != Candidate || edit.TestOnly
	err := by.authorize(before, after)
	if err == nil {
		after, err = s.rewrite(before, after)
	}
	if err == nil {
		after, err = s.Rules.Edited(before, after, s.valid && before == s.Get(Running), constraints)
	}
	if err == nil && constraints {
		err = s.check(after)
	}
	if err == nil && !edit.TestOnly {
		err = s.set(by, name, after)
	}
	return errors.Join(skipped, err)
}

// Replace gives a datastore new content. Trusted content was written to the
// store before, and is taken as it is.
func (s *Store) Replace(by Actor, name Name, content *tree.Node, trusted bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.Get(name)
	err := s.writable(by, name)
	if err == nil {
		err = by.authorize(before, content)
	}
	if err == nil && !trusted {
		content, err = s.rewrite(before, content)
	}
	if err == nil && name == Candidate {
		// With no base to compare with, every node counts as written, so none is pruned.
		_, err = s.Rules.Edited(nil, content, false, false)
	} else if err == nil && (name != Startup || len(content.Children()) > 0) {
		err = s.validate(content)
	}
	if err != nil {
		return err
	}
	return s.set(by, name, content)
}

// Validate checks whether config could become the running configuration.
func (s *Store) Validate(config *tree.Node) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.validate(config)
}

func (s *Store) validate(config *tree.Node) error {
	var base *tree.Node
	if s.valid {
		base = s.Get(Running)
	}
	if err := s.Rules.Config(base, config); err != nil {
		return err
	}
	return s.check(config)
}

func (s *Store) check(config *tree.Node) error {
	if s.hooks.Check == nil {
		return nil
	}
	return s.hooks.Check(s.Get(Running), config)
}

// set writes content that has passed its checks.
func (s *Store) set(by Actor, name Name, content *tree.Node) error {
	before := s.Get(name)
	switch {
	case name == Running:
		err := s.install(content, by, !s.DistinctStartup && s.pending == nil)
		s.valid = s.valid || err == nil
		return err
	case name == Startup:
		if err := s.disk.save(content); err != nil {
			return err
		}
		s.update(func(v *view) { v.startup = content })
	case content == s.Get(Running):
		s.update(func(v *view) { v.candidate = nil })
	default:
		s.update(func(v *view) { v.candidate, v.editedBy = content, by.Session })
	}
	s.announce(Change{name, before, content, by})
	return nil
}

// install makes config the running configuration.
func (s *Store) install(config *tree.Node, by Actor, save bool) (err error) {
	before, undo := s.Get(Running), func() {}
	if s.hooks.Apply != nil && config != before {
		if undo, err = s.hooks.Apply(before, config); err != nil {
			return err
		}
	}
	if save {
		if err := s.disk.save(config); err != nil {
			undo()
			return err
		}
	}
	s.update(func(v *view) { v.running = config })
	s.announce(Change{Running, before, config, by})
	return nil
}

func (s *Store) announce(c Change) {
	if s.hooks.Changed != nil && c.Before != c.After {
		s.hooks.Changed(c)
	}
}

// Discard makes candidate follow running again.
func (s *Store) Discard(by Actor) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.writable(by, Candidate); err != nil {
		return err
	}
	return s.set(by, Candidate, s.Get(Running))
}
