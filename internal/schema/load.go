package schema

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Options says what to compile.
type Options struct {
	// Files are implemented. Of several revisions, the newest is.
	Files []File
	// Modules are implemented too, and looked for in Files and then in Search.
	Modules []string
	// AtLeast lists modules for which a newer revision in Search wins over Files.
	AtLeast []string
	Search  []Library
	// Features lists the enabled features of a module. A module that is absent has all.
	Features map[string][]string
	// Mounts lists, by mount point label, the modules that appear below it too (RFC 8528).
	Mounts map[string][]string
}

// Load compiles modules. Its errors give file, line and cause.
func Load(opts Options) (s *Schema, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case failure:
			s, err = nil, r.error
		default:
			panic(r)
		}
	}()
	c := &compiler{
		opts:     opts,
		shelf:    shelf{given: map[string][]*document{}, search: opts.Search, searched: map[string][]*document{}},
		loaded:   map[string]*Module{},
		loading:  map[*Module]bool{},
		patterns: map[*statement]*Pattern{},
		busy:     map[*statement]bool{},
		schema: &Schema{
			Mounts: opts.Mounts,
			byName: map[string]*Module{}, byNamespace: map[string]*Module{},
		},
	}
	c.loadModules()
	c.nameModules()
	// A leafref can make another module implemented (RFC 7950, 5.6.5), and that
	// enables its features. Then all is compiled again.
	for c.grown = true; c.grown; {
		c.implementTargets()
		c.enabled, c.types, c.schema.identities = map[*statement]verdict{}, map[*statement]*Type{}, map[string]*Identity{}
		c.compileFeatures()
		c.compileIdentities()
		c.checkDefinitions()
		c.buildTrees()
		c.bindLeafrefs(c.schema.Root)
		c.bindLeafrefs(c.schema.Templates)
	}
	c.finish()
	return c.schema, nil
}

type compiler struct {
	opts     Options
	shelf    shelf
	schema   *Schema
	loaded   map[string]*Module // by name@revision
	loading  map[*Module]bool
	enabled  map[*statement]verdict // features
	types    map[*statement]*Type
	patterns map[*statement]*Pattern
	busy     map[*statement]bool // groupings and types being expanded
	grown    bool
	nodes    int
}

// A unit is a module or submodule file with its prefixes.
type unit struct {
	*document
	module   *Module
	prefixes map[string]*Module // the revisions imported
	current  map[string]*Module // the revisions that own the data
}

func (c *compiler) loadModules() {
	var names []string
	for _, f := range c.opts.Files {
		d := parse(f)
		c.shelf.given[d.Name] = append(c.shelf.given[d.Name], d)
		if owner := arg(d.top, "belongs-to"); owner != "" {
			names = append(names, owner)
		} else {
			names = append(names, d.Name)
		}
	}
	for _, name := range c.opts.AtLeast {
		if c.shelf.given[name] != nil {
			c.shelf.given[name] = append(c.shelf.given[name], c.shelf.revisions(name)...)
		}
	}
	for _, name := range slices.Concat(c.opts.Modules, names) {
		name, revision, _ := strings.Cut(name, "@")
		d, err := c.shelf.find(name, revision)
		if err == nil && d.top.Keyword == "submodule" {
			d, err = c.shelf.find(arg(d.top, "belongs-to"), "")
		}
		if err != nil {
			panic(failure{err})
		}
		if c.schema.byName[d.Name] == nil {
			c.schema.byName[d.Name] = c.module(d)
			c.schema.byName[d.Name].Implemented = true
		}
	}
}

func (c *compiler) module(d *document) *Module {
	id := d.Name + "@" + d.Revision
	if m := c.loaded[id]; m != nil {
		return m
	}
	if d.top.Keyword != "module" {
		fail(d.top, "%s is a submodule, where a module is needed", d.Name)
	}
	m := &Module{
		Source: d.Source, Namespace: arg(d.top, "namespace"), Prefix: arg(d.top, "prefix"),
		Version: cmp.Or(arg(d.top, "yang-version"), "1"), defs: map[defKey]definition{},
	}
	c.loaded[id] = m
	c.schema.Modules = append(c.schema.Modules, m)
	c.loading[m] = true
	c.addUnit(m, d, m.Prefix)
	delete(c.loading, m)
	return m
}

func (c *compiler) addUnit(m *Module, d *document, prefix string) {
	u := &unit{document: d, module: m, prefixes: map[string]*Module{prefix: m}}
	m.parts = append(m.parts, u)
	for _, s := range subs(d.top, "import") {
		imported := c.module(c.linked(s))
		if c.loading[imported] {
			fail(s, "%s and %s import each other", m.Name, imported.Name)
		}
		if u.prefixes[arg(s, "prefix")] != nil {
			fail(s, "the prefix %q is already in use", arg(s, "prefix"))
		}
		u.prefixes[arg(s, "prefix")], m.Imports = imported, append(m.Imports, imported)
	}
	for _, s := range subs(d.top, "include") {
		if slices.ContainsFunc(m.parts, func(p *unit) bool { return p.Name == s.Argument }) {
			continue
		}
		part := c.linked(s)
		if arg(part.top, "belongs-to") != m.Name {
			fail(s, "%s is not a submodule of %s", part.Name, m.Name)
		}
		m.Submodules = append(m.Submodules, part.Source)
		c.addUnit(m, part, arg(sub(part.top, "belongs-to"), "prefix"))
	}
	u.declare()
}

// linked returns the file that an import or include names.
func (c *compiler) linked(s *statement) *document {
	d, err := c.shelf.find(s.Argument, arg(s, "revision-date"))
	if err != nil {
		fail(s, "%s: %v", s.Keyword, err)
	}
	return d
}

// nameModules settles which revision stands for each name, and its prefix.
func (c *compiler) nameModules() {
	s := c.schema
	for _, m := range s.Modules {
		if other := s.byName[m.Name]; other == nil || !other.Implemented && m.Revision > other.Revision {
			s.byName[m.Name] = m
		}
	}
	// Beside those that XML reserves, these prefixes are kept for attributes.
	taken := map[string]bool{"xml": true, "xmlns": true, "wd": true}
	for _, m := range s.Modules {
		if m.current = s.byName[m.Name]; m.current != m {
			continue
		}
		if other := s.byNamespace[m.Namespace]; other != nil {
			fail(sub(m.parts[0].top, "namespace"), "%s and %s have the same namespace", m.Name, other.Name)
		}
		s.byNamespace[m.Namespace] = m
		if other := s.byName[m.Prefix]; taken[m.Prefix] || other != nil && other != m {
			m.Prefix = m.Name
		}
		taken[m.Prefix] = true
	}
	for _, m := range s.Modules {
		for _, u := range m.parts {
			u.current = map[string]*Module{}
			for prefix, imported := range u.prefixes {
				u.current[prefix] = imported.current
			}
		}
	}
	slices.SortFunc(s.Modules, func(a, b *Module) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Revision, b.Revision))
	})
	for _, name := range slices.Sorted(maps.Keys(c.opts.Features)) {
		if s.byName[name] == nil {
			panic(failure{fmt.Errorf("features are chosen for %q, but no such module is loaded", name)})
		}
	}
}

// implementTargets implements the modules that implemented ones augment or
// deviate (RFC 7950, 5.6.5), those whose features are chosen, and those that
// hold identities or features and no nodes.
func (c *compiler) implementTargets() {
	for c.grown = true; c.grown; {
		c.grown = false
		for _, m := range c.schema.Modules {
			if m.current == m && (m.onlyDefinitions() || len(c.opts.Features[m.Name]) > 0) {
				c.implement(m)
			}
		}
		for at := range c.topLevel(nil) {
			if at.Keyword != "augment" && at.Keyword != "deviation" && at.extension() != augmentStructure {
				continue
			}
			for step := range strings.SplitSeq(strings.TrimSpace(at.Argument), "/") {
				prefix, _ := SplitName(strings.TrimSpace(step))
				c.implement(at.imported(prefix).current)
			}
		}
	}
}

func (c *compiler) implement(m *Module) {
	if !m.Implemented {
		m.Implemented, c.grown = true, true
	}
}

func (m *Module) onlyDefinitions() bool {
	found := false
	for _, u := range m.parts {
		for _, s := range u.top.SubStatements() {
			if _, node := kinds[s.Keyword]; node || s.Keyword == "uses" || s.Keyword == "augment" || s.Keyword == "deviation" {
				return false
			}
			found = found || s.Keyword == "identity" || s.Keyword == "feature"
		}
	}
	return found
}
