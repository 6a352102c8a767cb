package draft2016

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

const allData, stateData, configData = "yang-push", "operational-push", "config-push"

var datastores = map[string]datastore.Name{allData: datastore.Operational, stateData: datastore.Operational, configData: datastore.Running}

var changeTypes = map[string][]string{"create": {"create", "insert"}, "delete": {"delete"}, "modify": {"replace", "move"}}

// streamOf returns a stream's name. The drafts' examples give identities no prefix.
func streamOf(terms *tree.Node) string {
	name := cmp.Or(strings.TrimSpace(terms.Get("stream").Text()), publisher.NETCONF)
	switch local := localName(name); {
	case local == "push-update":
		return allData
	case local == publisher.NETCONF || datastores[local] != "":
		return local
	}
	return name
}

// terms starts a subscription's entry from an input or a piece of configuration.
func (d *Dialect) terms(from *tree.Node) *tree.Builder {
	return tree.Build(d.Schema, ourList).Uint("subscription-id", 0).Copy(from)
}

func original(translated *tree.Node) *tree.Node { return translated.Get("original").Content().Tree }

// translate returns the standard's entry for some terms, without receivers.
func (d *Dialect) translate(terms *tree.Node) (*tree.Builder, error) {
	b := tree.Build(d.Vocabulary, standardList).Anydata("original", tree.Content{Tree: terms}).Leaf("encoding", localName(terms.TextOr("encoding")))
	for ours, theirs := range map[string]string{
		"subscription-id": "id", "stopTime": "stop-time", "dscp": "dscp", "subscription-priority": "weighting", "subscription-dependency": "dependency",
		"source-interface": "source-interface", "source-vrf": "source-vrf", "source-address": "source-address",
	} {
		b.Optional(theirs, strings.TrimSpace(terms.Get(ours).Text()))
	}
	translateTrigger(b, terms)
	stream, reference := streamOf(terms), terms.Get("filter-ref").Text()
	if datastores[stream] == "" {
		b.Leaf("stream", stream).Optional("replay-start-time", terms.Get("startTime").Text()).Optional("stream-filter-name", reference)
		return b, d.translateFilter(b, "stream", terms)
	}
	if b.Leaf("datastore", "ietf-datastores:"+string(datastores[stream])).Optional("selection-filter-ref", reference); stream == stateData {
		b.Leaf("state-only", "")
	}
	return b, d.translateFilter(b, "datastore", terms)
}

func translateTrigger(b *tree.Builder, terms *tree.Node) {
	if period := terms.Get("period"); period != nil {
		b.In("periodic", func(b *tree.Builder) {
			b.Leaf("period", period.Text()).Optional("anchor-time", terms.Get("startTime").Text())
		})
	} else if cmp.Or(terms.Get("dampening-period"), terms.Get("no-synch-on-start"), terms.Get("excluded-change")) != nil {
		b.In("on-change", func(b *tree.Builder) {
			b.Uint("dampening-period", terms.Get("dampening-period").Uint()).Bool("sync-on-start", terms.Get("no-synch-on-start") == nil)
			for kind := range terms.All("excluded-change") {
				for _, name := range changeTypes[kind.Text()] {
					b.Leaf("excluded-change", name)
				}
			}
		})
	}
}

// translateFilter adds the filter that is a child of holder, for a target that is "stream" or "datastore".
func (d *Dialect) translateFilter(b *tree.Builder, target string, holder *tree.Node) error {
	subtree, expression := holder.Get("subtree-filter").Content().Element, holder.Get("xpath-filter").Value().XML
	if e := holder.Get("filter").Content().Element; e != nil {
		text, isXPath, err := datastore.FilterXPath(e)
		if err != nil {
			return err
		}
		if subtree = e; isXPath {
			subtree, expression = nil, d.spell(text, e.Scope)
		}
	} else if expression != nil {
		expression = d.spell(expression.Text, expression)
	}
	if subtree != nil {
		b.Anydata(target+"-subtree-filter", tree.Content{Element: subtree})
	} else if expression != nil {
		b.Value(target+"-xpath-filter", func(s *schema.Node) schema.Value {
			return schema.Value{Text: expression.Text, Type: s.Type, XML: expression}
		})
	}
	return nil
}

// spell binds an expression's prefixes: as they are declared, or else to the one module that has that prefix.
func (d *Dialect) spell(text string, declared schema.Prefixes) *schema.Spelling {
	s := &schema.Spelling{Text: text}
	syntax.RewritePrefixes(text, func(prefix, _ string, _ bool) string {
		namespace, known := declared.Namespace(prefix)
		owners := slices.DeleteFunc(slices.Clone(d.Schema.Modules), func(m *schema.Module) bool { return m.Prefix != prefix || !m.Implemented })
		if !known && len(owners) == 1 {
			namespace, known = owners[0].Namespace, true
		}
		if _, bound := s.Namespace(prefix); known && !bound {
			s.Bindings = append(s.Bindings, schema.Binding{Prefix: prefix, Namespace: namespace})
		}
		return prefix
	})
	return s
}
