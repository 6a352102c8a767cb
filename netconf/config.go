package netconf

import (
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// named returns the datastore that <source> or <target> chooses.
func (c *call) named(parameter string) datastore.Name {
	chosen := c.Node.Get(parameter).Children()[0] // the choice is mandatory
	if chosen.Schema().Name == "datastore" {
		return datastore.NameOf(chosen.Text())
	}
	return datastore.Name(chosen.Schema().Name)
}

// writer is the session's actor, with its rights.
func (c *call) writer() datastore.Actor {
	actor := c.actor
	actor.Authorize = c.rights.Write
	return actor
}

// configOf returns the top-level nodes in a <config>.
func configOf(config *tree.Node) ([]*xmldom.Element, error) {
	e := config.Content().Element
	if e == nil {
		return nil, rpcerror.New(rpcerror.OperationNotSupported, "only an inline <config> is supported").In(rpcerror.Protocol)
	}
	if e.Value() != "" {
		return nil, rpcerror.New(rpcerror.BadElement, "<config> holds elements, not text such as %s", schema.Quote(e.Value())).About(e)
	}
	return e.Children, nil
}

func (c *call) editConfig() ([]byte, error) { return nil, c.edit(c.named("target")) }

func (c *call) editData() ([]byte, error) {
	return nil, c.edit(datastore.NameOf(c.Node.Get("datastore").Text()))
}

// edit is always all or nothing, as rollback-on-error is, unless it is told to continue.
func (c *call) edit(target datastore.Name) error {
	elements, err := configOf(c.Node.Get("config"))
	if err != nil {
		return err
	}
	return c.Store.Edit(c.writer(), target, datastore.Edit{
		Elements:        elements,
		Default:         datastore.Operation(c.Node.TextOr("default-operation")),
		ContinueOnError: c.Node.Get("error-option").Text() == "continue-on-error",
		TestOnly:        c.Node.Get("test-option").Text() == "test-only",
	})
}

// source returns the configuration that <source> names or holds.
func (c *call) source() (config *tree.Node, stored bool, err error) {
	inline := c.Node.Get("source/config")
	if inline == nil {
		if config = c.Store.Get(c.named("source")); config == nil {
			err = noSuchDatastore(c.named("source"))
		}
		return config, true, err
	}
	elements, err := configOf(inline)
	if err == nil {
		config, err = datastore.MergeElements(c.Store.Decoder(), tree.New(c.Model.Schema.Root), elements)
	}
	return config, false, err
}

func (c *call) copyConfig() ([]byte, error) {
	from, to, by := c.named("source"), c.named("target"), c.writer()
	if from == to {
		return nil, rpcerror.New(rpcerror.InvalidValue, "the source and the target are both %s", to).In(rpcerror.Protocol)
	}
	config, stored, err := c.source()
	switch { // RFC 8341, 3.2.6
	case err != nil:
		return nil, err
	case from == datastore.Running && to == datastore.Startup:
		by.Authorize = nil
	case stored:
		config = c.rights.Readable(config)
	}
	return nil, c.Store.Replace(by, to, config, stored)
}

func (c *call) deleteConfig() ([]byte, error) {
	return nil, c.Store.Replace(c.actor, c.named("target"), tree.New(c.Model.Schema.Root), true)
}

func (c *call) validate() ([]byte, error) {
	config, _, err := c.source()
	if err != nil {
		return nil, err
	}
	return nil, c.Store.Validate(config)
}

func (c *call) lock() ([]byte, error) { return nil, c.Store.Lock(c.actor, c.named("target")) }

func (c *call) unlock() ([]byte, error) { return nil, c.Store.Unlock(c.actor, c.named("target")) }

func (c *call) discardChanges() ([]byte, error) { return nil, c.Store.Discard(c.actor) }

func (c *call) optional(parameter string) *string {
	if leaf := c.Node.Get(parameter); leaf != nil {
		return new(leaf.Text())
	}
	return nil
}

func (c *call) commit() ([]byte, error) {
	timeout, _ := time.ParseDuration(c.Node.TextOr("confirm-timeout") + "s") // a uint32 of seconds fits
	return nil, c.Store.Commit(c.writer(), datastore.Commit{
		Confirmed: c.Node.Get("confirmed") != nil, Timeout: timeout, Persist: c.optional("persist"), PersistID: c.optional("persist-id"),
	})
}

func (c *call) cancelCommit() ([]byte, error) {
	return nil, c.Store.CancelCommit(c.actor, c.optional("persist-id"))
}
