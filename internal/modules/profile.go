package modules

import (
	"maps"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// draft2016 takes the place of standard in the core. Both lists have the features that work.
var draft2016 = map[string][]string{
	"ietf-event-notifications@2016-10-27": {"json", "configured-subscriptions"},
	"ietf-yang-push@2016-10-28":           {"on-change"},
	"ietf-yang-patch":                     {},
	"pushlab-draft-2016":                  {},
}

// dialect holds the modules that only a device of that profile may find.
type dialect struct{}

func (dialect) Find(name string) ([]schema.File, error) {
	return embedded("yang/draft-2016", name), nil
}

func (dialect) String() string { return "the modules of draft-2016" }

// loadVocabulary compiles the standard modules for a device that does not advertise them.
func loadVocabulary() (*schema.Schema, error) {
	return schema.Load(schema.Options{
		Modules: slices.Sorted(maps.Keys(standard)), Features: standard,
		Files: embedded("yang/draft-2016", "pushlab-translation"), Search: []schema.Library{Builtin{}},
	})
}

// profiles gives the profile that each dialect's namespace needs.
var profiles = map[string]string{
	"urn:ietf:params:xml:ns:yang:ietf-event-notifications":      "draft-2016",
	"urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications": "ietf",
}

// DialectHint names the flag, for an error about the namespace of a dialect that the device does not speak.
func (m *Model) DialectHint(e *rpcerror.Error) string {
	for namespace, profile := range profiles {
		about := func(info *xmldom.Element) bool { return info.Name == "bad-namespace" && info.Text == namespace }
		if m.Schema.ModuleFor(namespace) == nil && (slices.ContainsFunc(e.Info, about) || strings.Contains(e.Message, schema.Quote(namespace))) {
			return "the namespace " + namespace + " is of another dialect of subscriptions, which needs --profile " + profile
		}
	}
	return ""
}
