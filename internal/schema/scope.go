package schema

import (
	"iter"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// A definition is a statement with its lexical surroundings.
type definition struct {
	*statement
	outer *definition
	unit  *unit
}

type defKey struct{ keyword, name string }

func (u *unit) root() definition { return definition{statement: u.top, unit: u} }

// declare enters the unit's top-level definitions into its module.
func (u *unit) declare() {
	for d := range u.root().all() {
		switch d.Keyword {
		case "typedef", "grouping", "feature", "identity", "extension":
			key := defKey{d.Keyword, d.Argument}
			if earlier, twice := u.module.defs[key]; twice {
				fail(d.statement, "%s %s is already defined at %s", d.Keyword, d.Argument, earlier.Location())
			}
			u.module.defs[key] = d
		}
	}
}

// all yields the substatements.
func (d definition) all() iter.Seq[definition] {
	return func(yield func(definition) bool) {
		for _, s := range d.SubStatements() {
			if !yield(definition{s, &d, d.unit}) {
				return
			}
		}
	}
}

// each returns the substatements with a keyword.
func (d definition) each(keyword string) []definition {
	var found []definition
	for _, s := range subs(d.statement, keyword) {
		outer := d
		found = append(found, definition{s, &outer, d.unit})
	}
	return found
}

// topLevel yields the top-level statements of the implemented modules, or of those named.
func (c *compiler) topLevel(only []string) iter.Seq[definition] {
	return func(yield func(definition) bool) {
		for _, m := range c.schema.Modules {
			if !m.Implemented || only != nil && !slices.Contains(only, m.Name) {
				continue
			}
			for _, u := range m.parts {
				for d := range u.root().all() {
					if !yield(d) {
						return
					}
				}
			}
		}
	}
}

// imported returns the module that a prefix stands for; none stands for the unit's own.
func (d definition) imported(prefix string) *Module {
	if prefix == "" {
		return d.unit.module
	}
	m := d.unit.prefixes[prefix]
	if m == nil {
		fail(d.statement, "no module is imported with the prefix %q", prefix)
	}
	return m
}

// lookup finds a typedef, grouping, feature, identity or extension.
func (d definition) lookup(keyword, reference string) definition {
	prefix, name := SplitName(strings.TrimSpace(reference))
	m := d.imported(prefix)
	for outer := d.outer; m == d.unit.module && outer != nil && outer.outer != nil; outer = outer.outer {
		for _, s := range outer.SubStatements() {
			if s.Keyword == keyword && s.Argument == name {
				return definition{s, outer, d.unit}
			}
		}
	}
	found, ok := m.defs[defKey{keyword, name}]
	if !ok {
		fail(d.statement, "module %s has no %s %q", m.Name, keyword, name)
	}
	return found
}

// The extensions that the compiler acts on.
const (
	yangData          = "ietf-restconf:yang-data"
	structure         = "ietf-yang-structure-ext:structure"
	augmentStructure  = "ietf-yang-structure-ext:augment-structure"
	denyWrite         = "ietf-netconf-acm:default-deny-write"
	denyAll           = "ietf-netconf-acm:default-deny-all"
	mountPoint        = "ietf-yang-schema-mount:mount-point"
	stateNotification = "ietf-subscribed-notifications:subscription-state-notification"
	controlPlane      = "ietf-event-notifications:control-plane-notif"
	posixPatterns     = "openconfig-extensions:regexp-posix"
)

// extension returns "module:name" if the statement uses an extension, else "".
func (d definition) extension() string {
	prefix, name := SplitName(d.Keyword)
	if prefix == "" {
		return ""
	}
	return d.imported(prefix).Name + ":" + name
}

// xpath parses the statement's argument. Unprefixed names belong to owner.
func (d definition) xpath(owner *Module) *XPath {
	expr, err := syntax.Parse(d.Argument)
	if err != nil {
		fail(d.statement, "%s %q: %v", d.Keyword, d.Argument, err)
	}
	syntax.RewritePrefixes(d.Argument, func(prefix, _ string, quoted bool) string {
		if !quoted {
			d.imported(prefix)
		}
		return prefix
	})
	return &XPath{Text: d.Argument, Expr: expr, Prefixes: d.unit.current, Default: owner, Home: d.unit.module.current}
}

func (d definition) complaint() Complaint {
	return Complaint{arg(d.statement, "error-message"), arg(d.statement, "error-app-tag")}
}

// Namespace resolves the prefixes of values that stand in a module.
func (u *unit) Namespace(prefix string) (string, bool) {
	if prefix == "" {
		return u.module.Namespace, true
	}
	if m := u.prefixes[prefix]; m != nil {
		return m.Namespace, true
	}
	return "", false
}

// checkDefinitions finds the faults in what no data node may ever use.
func (c *compiler) checkDefinitions() {
	var check func(d definition)
	check = func(d definition) {
		switch {
		case d.extension() != "":
			d.lookup("extension", d.Keyword)
			if e := d.extension(); e != yangData && e != structure && e != augmentStructure {
				return
			}
			for inner := range d.all() {
				if inner.extension() == "" {
					checkGrammar(inner.statement, true)
				}
			}
		case d.Keyword == "type":
			c.compileType(d)
		case d.Keyword == "uses":
			d.lookup("grouping", d.Argument)
		case d.Keyword == "typedef" || d.Keyword == "grouping":
			if _, builtin := builtinTypes[d.Argument]; builtin && d.Keyword == "typedef" {
				fail(d.statement, "%s is the name of a built-in type", d.Argument)
			}
			if first := d.lookup(d.Keyword, d.Argument); first.statement != d.statement {
				fail(d.statement, "%s %s is already defined at %s", d.Keyword, d.Argument, first.Location())
			}
		}
		for inner := range d.all() {
			check(inner)
		}
	}
	for d := range c.topLevel(nil) {
		check(d)
	}
}
