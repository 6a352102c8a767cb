package fault

import (
	"slices"

	"github.com/pushlab/pushlab/internal/publisher"
)

// A Fate is what happens to one message. The zero Fate is nothing.
type Fate struct {
	Kind Kind // Lose, Duplicate, Reorder, Malform or ""
	DSCP *uint8
}

// Fate decides about a message on a session. Only the DSCP applies to state changes too.
func (s *Set) Fate(session uint32, m *publisher.Message) (fate Fate) {
	if s.size.Load() == 0 {
		return fate
	}
	o := Occasion{Session: session, Subscription: new(m.Subscription)}
	if f := s.Hit(o, WrongDSCP); f != nil {
		fate.DSCP = &f.DSCP
	}
	if !m.IsRecord() {
		return fate
	}
	if f := s.Hit(o, Lose, Duplicate, Reorder, Malform); f != nil {
		fate.Kind = f.Kind
	}
	return fate
}

// Spoil returns a message's content, which is cut short if it is to be malformed.
func (f Fate) Spoil(content []byte) []byte {
	if f.Kind == Malform {
		return content[:len(content)/2]
	}
	return content
}

// A Shuffler loses, doubles and reorders the messages of one connection, as bytes.
type Shuffler struct{ held []byte }

// Apply treats the message that was just appended to b, from start on.
func (s *Shuffler) Apply(b []byte, start int, fate Fate) []byte {
	switch {
	case fate.Kind == Lose:
		return b[:start]
	case fate.Kind == Duplicate:
		b = append(b, b[start:]...)
	case fate.Kind == Reorder && s.held == nil:
		s.held = slices.Clone(b[start:])
		return b[:start]
	}
	if s.held != nil {
		b, s.held = append(b, s.held...), nil
	}
	return b
}
