package device

import (
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/journal"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/tree"
)

// A subscriber follows the configured subscriptions.
type subscriber interface {
	Check(before, after *tree.Node) error
	Configure(running *tree.Node)
}

func (d *boot) subscriber() subscriber {
	if d.dialect != nil {
		return d.dialect
	}
	return d.publisher
}

func (d *boot) check(before, after *tree.Node) error {
	return errors.Join(nacm.Check(d.model.Schema, before, after), d.subscriber().Check(before, after))
}

func (d *boot) setPolicy(config *tree.Node) {
	policy := nacm.NewPolicy(d.model.Schema, config, d.config.User, &d.denials)
	d.policy.Store(policy)
	d.publisher.SetPolicy(policy)
}

// changed applies rights and subscriptions first, so that they hold for the news of their own change.
func (d *boot) changed(c datastore.Change) {
	if c.Datastore == datastore.Running {
		if c.Before.Get(nacm.Top) != c.After.Get(nacm.Top) {
			d.setPolicy(c.After)
		}
		if d.serving.Load() {
			d.state.Forget(c.Before, c.After)
		}
		d.subscriber().Configure(c.After)
	}
	d.push.Changed()
	if c.Datastore != datastore.Candidate && d.serving.Load() {
		d.announceChange(c)
	}
}

func (d *boot) notification(name string) *tree.Builder {
	return tree.Build(d.model.Schema, "ietf-netconf-notifications:"+name)
}

func changedBy(by datastore.Actor) func(*tree.Builder) {
	if by.Session == 0 {
		return func(b *tree.Builder) { b.Leaf("server", "") }
	}
	return by.Describe
}

var editOperations = []datastore.Operation{
	tree.Created: datastore.Create, tree.Deleted: datastore.Delete, tree.Replaced: datastore.Replace, tree.Moved: datastore.Merge,
}

func (d *boot) announceChange(c datastore.Change) {
	b := d.notification("netconf-config-change").In("changed-by", changedBy(c.By)).Leaf("datastore", string(c.Datastore))
	edits := 0
	for change := range tree.Diff(c.Before, c.After) {
		edits++
		b.In("edit", func(b *tree.Builder) {
			b.Path("target", change.Path).Leaf("operation", string(editOperations[change.Kind]))
		})
	}
	if edits > 0 {
		d.publisher.Notify(b)
	}
}

func (d *boot) confirming(e datastore.ConfirmEvent) {
	b := d.notification("netconf-confirmed-commit").Leaf("confirm-event", e.Kind)
	if e.By.Session != 0 {
		e.By.Describe(b)
	}
	if e.Timeout > 0 {
		b.Uint("timeout", uint64(e.Timeout/time.Second))
	}
	d.publisher.Notify(b)
}

func (d *boot) linkChanged(name string, up bool) {
	b := tree.Build(d.model.Schema, "pushlab-events:link-state-change").Leaf("name", name).Leaf("oper-status", "down")
	if up {
		b.Leaf("oper-status", "up")
	}
	d.publisher.Notify(b)
}

// announceCapabilities logs how this start differs from the last, the only time that capabilities can change.
func (d *boot) announceCapabilities() {
	path, library := d.dir.Path("capabilities"), d.model.Library
	text := strings.Join(library.Capabilities, "\n") + "\n"
	saved, err := os.ReadFile(path)
	if path == "" || string(saved) == text {
		return
	}
	if err == nil {
		d.publisher.Notify(d.capabilityChange(strings.Split(strings.TrimSpace(string(saved)), "\n"), library.Capabilities))
		d.publisher.Notify(tree.Build(d.model.Schema, "ietf-yang-library:yang-library-update").Leaf("content-id", library.ContentID))
		d.publisher.Notify(tree.Build(d.model.Schema, "ietf-yang-library:yang-library-change").Leaf("module-set-id", library.ContentID))
	}
	if err := journal.WriteFile(path, []byte(text)); err != nil {
		d.config.Logger.Warn("cannot save the capabilities", "error", err)
	}
}

func (d *boot) capabilityChange(before, after []string) *tree.Builder {
	has := func(list []string, uri string) bool {
		name, _, _ := strings.Cut(uri, "?")
		return slices.ContainsFunc(list, func(other string) bool { return other == name || strings.HasPrefix(other, name+"?") })
	}
	b := d.notification("netconf-capability-change").In("changed-by", changedBy(datastore.Actor{}))
	for _, uri := range after {
		if !has(before, uri) {
			b.Leaf("added-capability", uri)
		} else if !slices.Contains(before, uri) {
			b.Leaf("modified-capability", uri)
		}
	}
	for _, uri := range before {
		if !has(after, uri) {
			b.Leaf("deleted-capability", uri)
		}
	}
	return b
}
