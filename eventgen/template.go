package eventgen

import (
	"regexp"
	"slices"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// A template is data in the shape of RFC 7951, written in YAML, in whose text ${name} stands for a value.
type template struct {
	element  xmldom.Element
	children []*template
	// text alternates between literal parts and the indexes of values.
	literals []string
	slots    []int
}

// operationKey stands for the attribute of edit-config.
const operationKey = "@operation"

var placeholder = regexp.MustCompile(`\$\{([^}]*)\}`)

func (s *Scenario) readTemplates(n yamlfile.Node, namespace string, names []string, depth int) []*template {
	if depth > xmldom.DefaultDepth {
		n.Fail("the data is nested more than %d deep", xmldom.DefaultDepth)
		return nil
	}
	var all []*template
	for member, value := range n.Pairs() {
		if member == operationKey {
			continue
		}
		space, name, err := tree.MemberName(s.model.Schema, member, namespace)
		if err != nil {
			value.Fail("%v", err)
		}
		instances := value.List()
		if !value.Present() {
			instances = []yamlfile.Node{value} // an empty leaf or container
		}
		for _, instance := range instances {
			t := &template{element: xmldom.Element{Namespace: space, Name: name, Line: instance.Line(), Origin: xmldom.YAML}}
			if instance.IsMap() {
				t.children = s.readTemplates(instance, space, names, depth+1)
				if operation := instance.Get(operationKey); operation.Present() {
					t.element.Attrs = []xmldom.Attr{{Namespace: rpcerror.BaseNamespace, Name: "operation", Value: operation.Text()}}
				}
			} else {
				t.readText(instance, names)
			}
			all = append(all, t)
		}
	}
	return all
}

func (t *template) readText(n yamlfile.Node, names []string) {
	t.literals = placeholder.Split(n.Text(), -1)
	for _, match := range placeholder.FindAllStringSubmatch(n.Text(), -1) {
		slot := slices.Index(names, match[1])
		if slot < 0 {
			n.Fail("there is no value %q%s", match[1], spelling.Hint(match[1], names, "values"))
		}
		t.slots = append(t.slots, slot)
	}
}

func (s *Scenario) readEvent(n yamlfile.Node, names []string) *template {
	events := s.readTemplates(n, "", names, 0)
	if len(events) != 1 {
		n.Fail("an event is one notification, such as \"pushlab-events:syslog-message:\" with its leaves below")
		return nil
	}
	return events[0]
}

// fill puts values in. They become text in a tree, and are never parsed as markup.
func (t *template) fill(values []string) *xmldom.Element {
	e := t.element
	if e.Text = t.text(values); t.children != nil {
		e.Children = make([]*xmldom.Element, len(t.children))
		for i, child := range t.children {
			e.Children[i] = child.fill(values)
		}
	}
	return &e
}

func (t *template) text(values []string) string {
	switch {
	case len(t.literals) == 1:
		return t.literals[0]
	case len(t.slots) == 1 && t.literals[0] == "" && t.literals[1] == "":
		return values[t.slots[0]]
	}
	b := make([]byte, 0, 128)
	for i, literal := range t.literals {
		if b = append(b, literal...); i < len(t.slots) {
			b = append(b, values[t.slots[i]]...)
		}
	}
	return string(b)
}
