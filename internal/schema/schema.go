// Package schema compiles YANG 1.0 and 1.1 modules into one schema tree, and
// parses values against its types.
//
// A Schema never changes once Load has returned it, so any number of devices
// and goroutines may share one. Callers must not write to its fields.
package schema

import (
	"strings"

	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// A Schema is a set of modules compiled together.
type Schema struct {
	// Root holds the top-level data nodes, RPCs and notifications.
	Root *Node
	// Templates holds the nodes of yang-data and structure statements.
	Templates *Node
	// Modules holds implemented and import-only modules, by name and revision.
	Modules []*Module
	// Mounts is Options.Mounts.
	Mounts map[string][]string

	byName      map[string]*Module
	byNamespace map[string]*Module
	identities  map[string]*Identity
}

// A Module is one revision of a YANG module.
type Module struct {
	Source
	Namespace string
	// Prefix is unique in the schema: the module's own, or else its name.
	Prefix      string
	Version     string // "1" or "1.1"
	Implemented bool
	Features    []string  // the enabled ones
	Deviations  []*Module // the modules that deviate this one
	Submodules  []Source
	Imports     []*Module

	// current is the revision that data nodes and identities belong to.
	current *Module
	parts   []*unit
	defs    map[defKey]definition
}

// Source is the text of a module or submodule.
type Source struct {
	Name, Revision string
	File, Text     string
}

// Module returns the implemented or newest revision of a module, or nil.
func (s *Schema) Module(name string) *Module { return s.byName[name] }

// ModuleFor returns the module with an XML namespace, or nil.
func (s *Schema) ModuleFor(namespace string) *Module { return s.byNamespace[namespace] }

// Identity returns the identity called "module:name", or nil.
func (s *Schema) Identity(name string) *Identity { return s.identities[name] }

// Find returns the node at a path such as "ietf-interfaces:interfaces/interface", or nil.
func (s *Schema) Find(path string) *Node { return s.Root.Find(path) }

// An Identity is a YANG identity.
type Identity struct {
	Module *Module
	Name   string
	Bases  []*Identity

	qualified string
	xml       *Spelling
	disabled  bool
}

// String returns "module:name".
func (i *Identity) String() string { return i.qualified }

// DerivedFrom reports whether base is a proper ancestor of i.
func (i *Identity) DerivedFrom(base *Identity) bool {
	for _, b := range i.Bases {
		if b == base || b.DerivedFrom(base) {
			return true
		}
	}
	return false
}

// An XPath is an expression that stands in a module.
type XPath struct {
	Text string
	Expr syntax.Expr
	// Prefixes maps the prefixes of the file that holds the expression.
	Prefixes map[string]*Module
	// Default is the module of names that have no prefix (RFC 7950, 6.4.1).
	Default *Module
	// Home is the module that holds the expression, and so its unprefixed identities.
	Home *Module
}

// SplitName splits "prefix:name". The prefix may be absent.
func SplitName(s string) (prefix, name string) {
	if prefix, name, ok := strings.Cut(s, ":"); ok {
		return prefix, name
	}
	return "", s
}
