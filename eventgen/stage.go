package eventgen

import (
	"errors"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A Stage is what a scenario acts on. Package device provides it.
type Stage interface {
	// Publish raises events, the last of which is due at a time. It does not keep the slice.
	Publish(events []*publisher.Event, streams []string, due time.Time) error
	// State reads the operational datastore.
	State(tree.Tops) *tree.Node
	Running() *tree.Node
	SetState([]*xmldom.Element) error
	Configure([]*xmldom.Element) error
	// SetLink cuts or mends the link of an interface, which then raises the event. It reports false if the device has no such link.
	SetLink(name string, up bool) (bool, error)
	// Counts reports whether an interface has counters of its own.
	Counts(name string) bool
	// Fault takes the input of the RPC fault.
	Fault(input *tree.Node) error
}

// A memory is a Stage with no device behind it. It keeps data, shows events and drops faults.
type memory struct {
	decoder       tree.Decoder
	running, root *tree.Node
	publish       func(e *publisher.Event, streams []string, due time.Time) error
}

func (m *memory) Publish(events []*publisher.Event, streams []string, due time.Time) (err error) {
	for _, e := range events {
		err = errors.Join(err, m.publish(e, streams, due))
	}
	return err
}

func (m *memory) State(tree.Tops) *tree.Node { return m.root }

func (m *memory) Running() *tree.Node { return m.running }

func (m *memory) SetState(elements []*xmldom.Element) error {
	root, err := datastore.Edit{Elements: elements, Default: datastore.Merge}.Apply(m.decoder, m.root)
	if err == nil {
		m.root = root
	}
	return err
}

func (m *memory) Configure(elements []*xmldom.Element) error {
	running, err := datastore.Edit{Elements: elements, Default: datastore.Merge}.Apply(tree.Decoder{Schema: m.decoder.Schema, ConfigOnly: true}, m.running)
	if err != nil {
		return err
	}
	m.running = running
	return m.SetState(elements)
}

func (*memory) SetLink(string, bool) (bool, error) { return false, nil }
func (*memory) Counts(string) bool                 { return false }
func (*memory) Fault(*tree.Node) error             { return nil }
