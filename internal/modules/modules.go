// Package modules says which YANG modules a device implements, finds them, and compiles them.
package modules

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/validate"
	"github.com/pushlab/pushlab/internal/xpath"
	"github.com/pushlab/pushlab/internal/yanglib"
)

// core lists the modules that every device implements, with the features that work.
var core = map[string][]string{
	"iana-crypt-hash":            {"crypt-hash-md5", "crypt-hash-sha-256", "crypt-hash-sha-512"},
	"iana-if-type":               {},
	"ietf-alarms":                {},
	"ietf-datastores":            {},
	"ietf-interfaces":            {"arbitrary-names", "pre-provisioning", "if-mib"},
	"ietf-ip":                    {},
	"ietf-ipv4-unicast-routing":  {},
	"ietf-ipv6-unicast-routing":  {},
	"ietf-routing":               {},
	"ietf-yang-schema-mount":     {},
	"pushlab-interfaces":         {},
	"ietf-netconf":               {"writable-running", "candidate", "confirmed-commit", "rollback-on-error", "validate", "xpath"},
	"ietf-netconf-acm":           {},
	"ietf-netconf-monitoring":    {},
	"ietf-netconf-nmda":          {"origin", "with-defaults"},
	"ietf-netconf-notifications": {},
	"ietf-netconf-with-defaults": {},
	"ietf-network-instance":      {},
	"ietf-origin":                {},
	"ietf-system":                {"authentication", "local-users"},
	"ietf-yang-library":          {},
	"nc-notifications":           {},
	"notifications":              {},
	"pushlab-control":            {},
	"pushlab-events":             {},
	// One for each module that is deviated, so that a client which cannot compile one module keeps the others.
	"pushlab-alarms-deviations":  {},
	"pushlab-ipv6-deviations":    {},
	"pushlab-routing-deviations": {},
	"pushlab-system-deviations":  {},
}

// standard completes the core with the subscriptions of the RFCs.
var standard = map[string][]string{
	"ietf-subscribed-notifications": {
		"configured", "dscp", "encode-json", "encode-xml", "interface-designation", "qos", "replay", "subtree", "supports-vrf", "xpath",
	},
	"ietf-subscribed-notif-receivers": {},
	"ietf-notification-capabilities":  {},
	"ietf-system-capabilities":        {},
	"ietf-udp-notif-transport":        {},
	"ietf-yang-push":                  {"on-change"},
	"ietf-yang-push-revision":         {},
	"ietf-yp-notification":            {"hostname-sequence-number"},
	"ietf-yp-observation":             {},
	"pushlab-yang-push":               {},
	"pushlab-netconf-notif":           {},
	"pushlab-subscriptions":           {},
}

// Request says what to compile beside the core.
type Request struct {
	// YANG holds folders, files and module names.
	YANG []string
	// Features holds MODULE:FEATURE,... to enable only those; MODULE: for none; MODULE:* for all.
	Features        []string
	DistinctStartup bool
	// Draft2016 takes the subscriptions of the drafts in place of those of the RFCs.
	Draft2016 bool
}

// A Model is a compiled schema with its analysis. Devices share it.
type Model struct {
	Schema *schema.Schema
	Engine *xpath.Engine
	Rules  *validate.Rules
	// The rest is set by Load alone.
	Library *yanglib.Library
	// Vocabulary has the modules in which the publisher speaks. It is Schema, unless that has another dialect.
	Vocabulary *schema.Schema
	// Added holds the implemented modules beyond the core.
	Added []*schema.Module
}

// Load compiles the core and what the request adds.
func Load(r Request) (*Model, error) {
	opts, err := r.options()
	if err != nil {
		return nil, err
	}
	wanted, features := maps.Clone(standard), map[string][]string{}
	if r.Draft2016 {
		wanted, opts.Search = maps.Clone(draft2016), append(opts.Search, dialect{})
	}
	maps.Copy(wanted, core)
	for _, module := range slices.Sorted(maps.Keys(wanted)) {
		name, _, pinned := strings.Cut(module, "@")
		opts.Modules, features[name] = append(opts.Modules, module), wanted[module]
		// The device's code needs at least the published revision. Our own renderings give way to any.
		if !pinned && embedded("yang", name) == nil {
			opts.AtLeast = append(opts.AtLeast, name)
		}
	}
	opts.Mounts = map[string][]string{"vrf-root": {"ietf-routing", "ietf-ipv4-unicast-routing", "ietf-ipv6-unicast-routing", "ietf-yang-library"}}
	if r.DistinctStartup {
		features["ietf-netconf"] = append(slices.Clip(features["ietf-netconf"]), "startup")
	}
	if opts.Features, err = r.features(features); err != nil {
		return nil, err
	}
	m, err := Compile(opts)
	if err != nil {
		return nil, err
	}
	for _, module := range m.Schema.Modules {
		if _, isCore := wanted[module.Name]; module.Implemented && !isCore && wanted[module.Name+"@"+module.Revision] == nil {
			m.Added = append(m.Added, module)
		}
	}
	if m.Library, m.Vocabulary = yanglib.New(m.Schema), m.Schema; r.Draft2016 {
		m.Vocabulary, err = loadVocabulary()
	}
	return m, err
}

// Check compiles only what the request names.
func Check(r Request) (*Model, error) {
	opts, err := r.options()
	if err == nil {
		opts.Features, err = r.features(map[string][]string{})
	}
	if err != nil {
		return nil, err
	}
	return Compile(opts)
}

// Compile compiles and analyses a schema.
func Compile(opts schema.Options) (*Model, error) {
	s, err := schema.Load(opts)
	if err != nil {
		return nil, err
	}
	engine := xpath.NewEngine(s)
	return &Model{Schema: s, Engine: engine, Rules: validate.NewRules(engine)}, nil
}

func (r Request) options() (schema.Options, error) {
	var opts schema.Options
	for _, source := range r.YANG {
		info, err := os.Stat(source)
		var files []schema.File
		dir := source
		switch {
		case err != nil && !strings.ContainsAny(source, `/\`) && !strings.HasSuffix(source, ".yang"):
			opts.Modules = append(opts.Modules, source)
			continue
		case err != nil:
		case info.IsDir():
			if files, err = readAll(source); err == nil && files == nil {
				err = fmt.Errorf("%s holds no .yang file", source)
			}
		default:
			files, dir = make([]schema.File, 1), filepath.Dir(source)
			files[0], err = readFile(source)
		}
		if err != nil {
			return opts, err
		}
		opts.Files = append(opts.Files, files...)
		if !slices.Contains(opts.Search, schema.Library(folder(dir))) {
			opts.Search = append(opts.Search, folder(dir))
		}
	}
	opts.Search = append(opts.Search, Builtin{})
	return opts, nil
}

// features adds the request's choices. The core's features can be added to, but not taken away.
func (r Request) features(enabled map[string][]string) (map[string][]string, error) {
	var whole []string
	for _, choice := range r.Features {
		module, list, ok := strings.Cut(choice, ":")
		if !ok {
			return nil, fmt.Errorf("--feature %s: write MODULE:FEATURE, or MODULE: for none, or MODULE:* for all", choice)
		}
		if list == "*" {
			whole = append(whole, module)
		}
		enabled[module] = slices.Concat(enabled[module], strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' }))
	}
	for _, module := range whole {
		delete(enabled, module)
	}
	return enabled, nil
}
