// Package nacm is the access control model of RFC 8341.
//
// A Policy is compiled from one version of the configuration and never
// changes. Its Rights are safe for concurrent use, and nil Rights allow everything.
package nacm

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// Top is the path of the model's container.
const Top = "ietf-netconf-acm:nacm"

// Counters counts refusals across all policies of a device.
type Counters struct{ operations, writes, notifications atomic.Uint32 }

// State returns the counters as operational data.
func (c *Counters) State(s *schema.Schema) *tree.Node {
	return tree.Build(s, "").In(Top, func(b *tree.Builder) {
		b.Uint("denied-operations", uint64(c.operations.Load())).
			Uint("denied-data-writes", uint64(c.writes.Load())).
			Uint("denied-notifications", uint64(c.notifications.Load()))
	}).Node()
}

// A Policy is the access control configuration at one moment.
type Policy struct {
	schema   *schema.Schema
	config   *tree.Node
	recovery string
	counters *Counters
}

// NewPolicy reads the policy in a configuration. The recovery user may do anything.
func NewPolicy(s *schema.Schema, config *tree.Node, recovery string, counters *Counters) *Policy {
	p := &Policy{s, config.Get(Top), recovery, counters}
	if p.config == nil {
		p.config = tree.New(s.Find(Top))
	}
	return p
}

// Check refuses a rule whose path names no node: it would deny nothing, in silence.
func Check(s *schema.Schema, before, after *tree.Node) error {
	if before.Get(Top) == after.Get(Top) {
		return nil
	}
	for list := range after.All(Top + "/rule-list") {
		for r := range list.All("rule") {
			if leaf := r.Get("path"); leaf != nil {
				if _, err := parsePath(s, leaf, "0"); err != nil {
					return rpcerror.New(rpcerror.InvalidValue, "%v", err).At(schema.Path{after.Get(Top).Step(), list.Step(), r.Step(), leaf.Step()})
				}
			}
		}
	}
	return nil
}

func parsePath(s *schema.Schema, leaf *tree.Node, user string) (schema.Path, error) {
	return s.ParsePattern(schema.Lexical{Text: strings.ReplaceAll(leaf.Text(), "$USER", schema.XPathLiteral(user))})
}

type access uint8

const (
	create access = 1 << iota
	read
	update
	remove
	exec
)

var accesses = map[string]access{"create": create, "read": read, "update": update, "delete": remove, "exec": exec, "*": 0xff}

type rule struct {
	module string
	// At most one of these is set.
	rpc, notification *tree.Node
	path              *schema.Path
	access            access
	permit            bool
}

// Rights are what one user may do.
type Rights struct {
	rules    []rule
	defaults access // what is permitted where no rule matches
	counters *Counters
}

// For returns a user's rights.
func (p *Policy) For(user string) *Rights {
	if user == p.recovery || p.config.TextOr("enable-nacm") == "false" {
		return nil
	}
	r := &Rights{counters: p.counters}
	for leaf, permitted := range map[string]access{"read-default": read, "write-default": create | update | remove, "exec-default": exec} {
		if p.config.TextOr(leaf) == "permit" {
			r.defaults |= permitted
		}
	}
	var groups []string
	for group := range p.config.All("groups/group") {
		if group.Get("user-name").Find(user) != nil {
			groups = append(groups, group.Get("name").Text(), "*") // "*" too needs the user to be in some group
		}
	}
	for list := range p.config.All("rule-list") {
		if !slices.ContainsFunc(groups, func(group string) bool { return list.Get("group").Find(group) != nil }) {
			continue
		}
		for n := range list.All("rule") {
			compiled := rule{module: n.TextOr("module-name"), rpc: n.Get("rpc-name"), notification: n.Get("notification-name"), permit: n.TextOr("action") == "permit"}
			for _, name := range strings.Fields(n.TextOr("access-operations")) {
				compiled.access |= accesses[name]
			}
			if leaf := n.Get("path"); leaf != nil {
				path, err := parsePath(p.schema, leaf, user)
				if err != nil {
					continue // the user's name is no value of that key
				}
				compiled.path = &path
			}
			r.rules = append(r.rules, compiled)
		}
	}
	return r
}

func (r *rule) matches(path schema.Path, wanted access) bool {
	n := path[len(path)-1].Node
	named := func(leaf *tree.Node, kind schema.Kind) bool {
		return n.Kind == kind && len(path) == 1 && (leaf.Text() == "*" || leaf.Text() == n.Name)
	}
	switch {
	case r.access&wanted == 0 || r.module != "*" && r.module != n.Module.Name:
		return false
	case r.rpc != nil:
		return named(r.rpc, schema.Input)
	case r.notification != nil:
		return named(r.notification, schema.Notification)
	case r.path != nil:
		return (!n.InMessage || len(path) > 1) && covers(*r.path, path)
	}
	return true
}

// covers reports whether path is at or below what pattern names.
func covers(pattern, path schema.Path) bool {
	if len(pattern) > len(path) {
		return false
	}
	for i, step := range pattern {
		if step.Node != path[i].Node {
			return false
		}
		for k, key := range step.Keys {
			if key.Type != nil && (path[i].Keys == nil || key.Text != path[i].Keys[k].Text) {
				return false
			}
		}
	}
	return true
}

func (r *Rights) firstRule(path schema.Path, wanted access) *rule {
	for i := range r.rules {
		if r.rules[i].matches(path, wanted) {
			return &r.rules[i]
		}
	}
	return nil
}

func (r *Rights) permits(path schema.Path, wanted access) bool {
	if found := r.firstRule(path, wanted); found != nil {
		return found.permit
	}
	n := path[len(path)-1].Node
	switch {
	case n.DenyAll, n.DenyWrite && wanted != read && wanted != exec:
		return false
	case n.Is("ietf-netconf", "kill-session"), n.Is("ietf-netconf", "delete-config"):
		return false
	}
	return r.defaults&wanted != 0
}

// reaches also needs the right to read each ancestor (RFC 8341, 3.1.3).
func (r *Rights) reaches(path schema.Path, wanted access) bool {
	for i := 1; i < len(path); i++ {
		if !r.permits(path[:i], read) {
			return false
		}
	}
	return r.permits(path, wanted)
}

// Exec authorises the RPC or action at path.
func (r *Rights) Exec(path schema.Path) error {
	operation := path[len(path)-1].Node
	if r == nil || operation.Is("ietf-netconf", "close-session") || r.reaches(path, exec) {
		return nil
	}
	r.counters.operations.Add(1)
	return rpcerror.New(rpcerror.AccessDenied, "access control does not let this user run %s", operation.Name).In(rpcerror.Protocol).At(path)
}

// Notifies reports whether the notification at path may be sent, and counts it if not.
func (r *Rights) Notifies(path schema.Path) bool {
	if r == nil || r.reaches(path, read) {
		return true
	}
	r.counters.notifications.Add(1)
	return false
}

// Forbids reports whether a rule names the node at path, or an ancestor, and denies reading it.
func (r *Rights) Forbids(path schema.Path) bool {
	if r == nil {
		return false
	}
	found := r.firstRule(path, read)
	return found != nil && !found.permit && found.path != nil && len(*found.path) > 0
}

// Readable returns root without the nodes that may not be read.
func (r *Rights) Readable(root *tree.Node) *tree.Node {
	if r == nil {
		return root
	}
	return r.readable(root, nil)
}

func (r *Rights) readable(n *tree.Node, path schema.Path) *tree.Node {
	return n.Map(func(c *tree.Node) *tree.Node {
		path := append(path, c.Step())
		if !r.permits(path, read) {
			return nil
		}
		kept := r.readable(c, path)
		if kept != c && (kept.Hollow() || slices.ContainsFunc(c.Schema().Keys, func(key *schema.Node) bool { return kept.Child(key) == nil })) {
			return nil
		}
		return kept
	})
}

// Write authorises each change between two configurations.
func (r *Rights) Write(before, after *tree.Node) error {
	if r == nil {
		return nil
	}
	for c := range tree.Diff(before, after) {
		permitted := true
		switch c.Kind {
		case tree.Created:
			permitted = r.permitsAll(c.New, c.Path, create)
		case tree.Deleted:
			permitted = displaced(after, c.Path) || r.permitsAll(c.Old, c.Path, remove)
		case tree.Replaced, tree.Moved:
			permitted = r.permits(c.Path, update)
		}
		if !permitted {
			r.counters.writes.Add(1)
			err := rpcerror.New(rpcerror.AccessDenied, "access control does not let this user make this change")
			if c.Kind == tree.Created || r.reaches(c.Path, read) {
				err.Path = c.Path // else it would give away keys
			}
			return err
		}
	}
	return nil
}

func (r *Rights) permitsAll(n *tree.Node, path schema.Path, wanted access) bool {
	for _, c := range n.Children() {
		for e := range c.Entries() {
			if !r.permitsAll(e.Node, append(path, e.Node.Step()), wanted) {
				return false
			}
		}
	}
	return r.permits(path, wanted)
}

// displaced reports whether another case took the node's place, which needs no right (RFC 8341, 3.2.5).
func displaced(root *tree.Node, path schema.Path) bool {
	for i, step := range path {
		if slices.ContainsFunc(root.At(path[:i]).Children(), func(c *tree.Node) bool { return step.Node.Excludes(c.Schema()) != nil }) {
			return true
		}
	}
	return false
}
