// Package yanglib describes a schema to clients: in the hello, in the YANG
// library (RFC 8525 and RFC 7895), and for get-schema (RFC 6022).
package yanglib

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// Tops names the top-level nodes that Library.State fills.
var Tops = []string{"ietf-yang-library:yang-library", "ietf-yang-library:modules-state", "ietf-yang-schema-mount:schema-mounts"}

// A Library describes one schema. Devices share it.
type Library struct {
	schema *schema.Schema
	// ContentID changes whenever a module, feature or deviation does.
	ContentID    string
	Capabilities []string
	Schemas      []Schema
}

// A Schema is a module or submodule that can be downloaded.
type Schema struct {
	schema.Source
	Namespace string
}

const capability = "urn:ietf:params:netconf:capability:"

// The base versions of NETCONF.
const (
	Base10 = "urn:ietf:params:netconf:base:1.0"
	Base11 = "urn:ietf:params:netconf:base:1.1"
)

// featureVersions gives the capabilities that each feature of ietf-netconf stands for.
var featureVersions = map[string][]string{"confirmed-commit": {"1.0", "1.1"}, "validate": {"1.0", "1.1"}}

// New describes s.
func New(s *schema.Schema) *Library {
	l := &Library{schema: s, Capabilities: []string{Base10, Base11}}
	hash := sha256.New()
	for _, m := range s.Modules {
		for _, source := range slices.Concat([]schema.Source{m.Source}, m.Submodules) {
			if !slices.ContainsFunc(l.Schemas, func(o Schema) bool { return o.Name == source.Name && o.Revision == source.Revision }) {
				l.Schemas = append(l.Schemas, Schema{source, m.Namespace})
			}
			hash.Write(fmt.Appendln([]byte(source.Text), m.Implemented, m.Features))
		}
	}
	l.ContentID = hex.EncodeToString(hash.Sum(nil)[:8])
	for _, feature := range s.Module("ietf-netconf").Features {
		versions := featureVersions[feature]
		if versions == nil {
			versions = []string{"1.0"}
		}
		for _, version := range versions {
			l.Capabilities = append(l.Capabilities, capability+feature+":"+version)
		}
	}
	revision := s.Module("ietf-yang-library").Revision
	l.Capabilities = append(l.Capabilities,
		capability+"with-defaults:1.0?basic-mode=explicit&also-supported=report-all,report-all-tagged,trim",
		capability+"with-operational-defaults:1.0",
		capability+"notification:1.0",
		capability+"interleave:1.0",
		capability+"yang-library:1.0?revision="+revision+"&module-set-id="+l.ContentID,
		capability+"yang-library:1.1?revision="+revision+"&content-id="+l.ContentID,
	)
	if m := s.Module("ietf-event-notifications"); m != nil && m.Implemented {
		l.Capabilities = append(l.Capabilities, capability+"notification:1.1")
	}
	for _, m := range s.Modules {
		// YANG 1.1 modules are announced by the library alone (RFC 7950, 5.6.4).
		if m.Version == "1" && s.Module(m.Name) == m {
			l.Capabilities = append(l.Capabilities, moduleCapability(m))
		}
	}
	return l
}

func moduleCapability(m *schema.Module) string {
	uri := m.Namespace + "?module=" + m.Name
	if m.Revision != "" {
		uri += "&revision=" + m.Revision
	}
	if len(m.Features) > 0 {
		uri += "&features=" + strings.Join(m.Features, ",")
	}
	separator := "&deviations="
	for _, by := range m.Deviations {
		uri, separator = uri+separator+by.Name, ","
	}
	return uri
}

// State returns both forms of the library, for datastores that all have the one schema, and the mount points.
func (l *Library) State(datastores []string) *tree.Node {
	return tree.Build(l.schema, "").In(Tops[0], func(b *tree.Builder) {
		l.fill(b, l.schema.Modules, datastores)
	}).In(Tops[1], func(b *tree.Builder) {
		b.Leaf("module-set-id", l.ContentID)
		for _, m := range l.schema.Modules {
			b.In("module", func(b *tree.Builder) { describeOld(b, m) })
		}
	}).In(Tops[2], func(b *tree.Builder) {
		b.In("namespace", func(b *tree.Builder) {
			b.Leaf("prefix", "if").Leaf("uri", l.schema.Module("ietf-interfaces").Namespace)
		})
		b.In("mount-point", func(b *tree.Builder) {
			b.Leaf("module", "ietf-network-instance").Leaf("label", vrfRoot).
				In("shared-schema", func(b *tree.Builder) { b.Leaf("parent-reference", "/ietf-interfaces:interfaces") })
		})
	}).Node()
}

const vrfRoot = "vrf-root"

// Mounted returns the library that stands below each vrf-root (RFC 8528, 3.3).
func (l *Library) Mounted(datastores []string) *tree.Node {
	var modules []*schema.Module
	var add func(m *schema.Module)
	add = func(m *schema.Module) {
		if !slices.Contains(modules, m) {
			modules = append(modules, m)
			for _, imported := range m.Imports {
				add(imported)
			}
		}
	}
	for _, name := range l.schema.Mounts[vrfRoot] {
		add(l.schema.Module(name))
	}
	b := tree.Build(l.schema, "ietf-network-instance:network-instances/network-instance/vrf-root/yang-library")
	l.fill(b, modules, datastores)
	return b.Node()
}

func (l *Library) fill(b *tree.Builder, modules []*schema.Module, datastores []string) {
	const all = "all"
	b.In("module-set", func(b *tree.Builder) {
		b.Leaf("name", all)
		for _, m := range modules {
			addModule(b, m, modules)
		}
	})
	b.In("schema", func(b *tree.Builder) { b.Leaf("name", all).Leaf("module-set", all) })
	for _, name := range datastores {
		b.In("datastore", func(b *tree.Builder) { b.Leaf("name", "ietf-datastores:"+name).Leaf("schema", all) })
	}
	b.Leaf("content-id", l.ContentID)
}

// identify sets name and revision. An empty revision is kept only where the type allows it.
func identify(s schema.Source) func(*tree.Builder) {
	return func(b *tree.Builder) { b.Leaf("name", s.Name).Leaf("revision", s.Revision) }
}

func describe(b *tree.Builder, m *schema.Module) {
	identify(m.Source)(b)
	b.Leaf("namespace", m.Namespace)
	for _, sub := range m.Submodules {
		b.In("submodule", identify(sub))
	}
	for _, feature := range m.Features {
		b.Leaf("feature", feature)
	}
}

func addModule(set *tree.Builder, m *schema.Module, others []*schema.Module) {
	list := "import-only-module"
	if m.Implemented {
		list = "module"
	}
	set.In(list, func(b *tree.Builder) {
		describe(b, m)
		for _, by := range m.Deviations {
			if slices.Contains(others, by) {
				b.Leaf("deviation", by.Name)
			}
		}
	})
}

func describeOld(b *tree.Builder, m *schema.Module) {
	if describe(b, m); m.Name == "ietf-ipv6-unicast-routing" {
		// yangcli corrupts its memory on this submodule. All its nodes are deviated
		// away, and /yang-library and /netconf-state still list it.
		b.Without("submodule")
	}
	for _, by := range m.Deviations {
		b.In("deviation", identify(by.Source))
	}
	if b.Leaf("conformance-type", "import"); m.Implemented {
		b.Leaf("conformance-type", "implement")
	}
}
