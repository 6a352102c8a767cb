package device

import (
	"context"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/request"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// The methods here need no session, so they raise no session events and no fault hits them.

// control carries out an RPC of pushlab-control.
func (d *Device) control(operation string) error {
	root, err := xmldom.Parse([]byte(operation), d.config.Limits.Nesting)
	if err != nil {
		return err
	}
	decoder := tree.Decoder{Schema: d.model.Schema}
	e, path, err := decoder.Locate(schema.Input, root)
	if err != nil {
		return err
	}
	input, err := decoder.Message(e, path)
	if err == nil {
		err = d.model.Rules.Message(input, nil)
	}
	if err != nil {
		return err
	}
	return d.use(func(b *boot) error {
		_, err := b.invoke(context.Background(), input)
		return err
	})
}

// Emit raises a notification, given as XML or RFC 7951 JSON, on NETCONF and on some streams.
func (d *Device) Emit(notification []byte, streams ...string) error {
	elements, err := datastore.Elements(d.model.Schema, notification)
	if err != nil {
		return err
	}
	return d.control(request.Emit{Event: elements, Streams: streams, Count: 1}.String())
}

// SetState merges XML or RFC 7951 JSON into the operational datastore.
func (d *Device) SetState(data []byte) error { return d.merge(data, stage{d}.SetState) }

// Configure merges XML or RFC 7951 JSON into the running configuration.
func (d *Device) Configure(data []byte) error { return d.merge(data, stage{d}.Configure) }

func (d *Device) merge(data []byte, into func([]*xmldom.Element) error) error {
	elements, err := datastore.Elements(d.model.Schema, data)
	if err != nil {
		return err
	}
	return into(elements)
}

// StateJSON returns what an XPath expression selects in the operational datastore, as RFC 7951 JSON.
func (d *Device) StateJSON(expression string) ([]byte, error) {
	data, err := d.selectState(expression)
	if err != nil {
		return nil, err
	}
	return tree.AppendJSON(nil, data), nil
}

// StateXML is StateJSON in XML, inside <data>.
func (d *Device) StateXML(expression string) ([]byte, error) {
	data, err := d.selectState(expression)
	return append(tree.XML{}.AppendChildren([]byte("<data>"), data, ""), "</data>"...), err
}

func (d *Device) selectState(expression string) (data *tree.Node, err error) {
	filter, err := datastore.XPathFilter(d.model.Engine.Filter(expression, nil, d.config.Limits.xpath()))
	if err != nil {
		return nil, err
	}
	err = d.use(func(b *boot) error {
		tops := filter.Tops(d.model.Schema)
		data, err = filter.Apply(tops.Only(datastore.WithDefaults(d.model.Engine, b.state.Read(tops), tops, true, true)), 0)
		return err
	})
	return data, err
}

// A Fault is the input of the RPC fault, which the module pushlab-control describes. What is zero is left out.
type Fault struct {
	// Kind is "suspend", "lose", "reboot" or another of the module's.
	Kind                        string
	Subscription                *uint32
	Session                     uint32
	Operation, Reason, ErrorTag string
	Time                        time.Duration
	DSCP                        dscp.Value
	Count                       uint32
	Duration                    time.Duration
}

// Fault makes the device misbehave.
func (d *Device) Fault(f Fault) error { return d.control(request.Fault(f).String()) }

// ClearFaults ends all faults.
func (d *Device) ClearFaults() error { return d.clearFaults(nil) }
