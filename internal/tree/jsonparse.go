package tree

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// ParseJSON reads an RFC 7951 object into elements, so that one decoder serves
// both encodings. The namespace of an unknown module is its name.
func ParseJSON(s *schema.Schema, data []byte, maxDepth int) ([]*xmldom.Element, error) {
	p := &jsonParser{schema: s, data: data, line: 1, maxDepth: maxDepth, scope: ModuleScope(s)}
	p.decoder = json.NewDecoder(bytes.NewReader(data))
	p.decoder.UseNumber()
	root := &xmldom.Element{}
	err := p.value(root, 0)
	if err == nil && root.Origin != xmldom.JSONObject {
		err = errors.New("the document is not a JSON object")
	}
	if err == nil {
		if _, end := p.token(); !errors.Is(end, io.EOF) {
			err = errors.New("there is more behind the JSON object")
		}
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("the JSON ends too early")
	}
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", p.line, err)
	}
	return root.Children, nil
}

// ModuleScope binds each module's name as a prefix.
func ModuleScope(s *schema.Schema) *xmldom.Scope {
	var scope *xmldom.Scope
	for _, m := range s.Modules {
		scope = &xmldom.Scope{Prefix: m.Name, URI: m.Namespace, Outer: scope}
	}
	return scope
}

// MemberName takes "module:name" apart. Without a module, the namespace is inherited.
func MemberName(s *schema.Schema, member, inherited string) (namespace, name string, err error) {
	module, name := schema.SplitName(member)
	if !xmldom.IsName(name) {
		return "", "", fmt.Errorf("%s is not a valid name", schema.Quote(member))
	}
	if m := s.Module(module); m != nil {
		return m.Namespace, name, nil
	}
	if module == "" {
		return inherited, name, nil
	}
	return module, name, nil
}

type jsonParser struct {
	schema        *schema.Schema
	scope         *xmldom.Scope
	decoder       *json.Decoder
	data          []byte
	counted, line int
	maxDepth      int
}

func (p *jsonParser) token() (json.Token, error) {
	t, err := p.decoder.Token()
	at := int(p.decoder.InputOffset())
	p.line += bytes.Count(p.data[p.counted:at], []byte("\n"))
	p.counted = at
	return t, err
}

func (p *jsonParser) value(e *xmldom.Element, depth int) error {
	t, err := p.token()
	if err != nil {
		return err
	}
	return p.fill(e, t, depth)
}

func (p *jsonParser) fill(e *xmldom.Element, t json.Token, depth int) error {
	e.Line = p.line
	switch t := t.(type) {
	case string:
		e.Origin, e.Text = xmldom.JSONString, t
	case json.Number:
		e.Origin, e.Text = xmldom.JSONNumber, t.String()
	case bool:
		e.Origin, e.Text = xmldom.JSONBool, strconv.FormatBool(t)
	case nil:
		if !e.InArray {
			return fmt.Errorf("%s is null; type empty is written as [null]", e.Name)
		}
		e.Origin, e.InArray = xmldom.JSONNull, false
	case json.Delim:
		if t != '{' {
			return errors.New("an array stands where an object or a value should")
		}
		if depth >= p.maxDepth {
			return fmt.Errorf("%w: the limit is %d objects", xmldom.ErrTooDeep, p.maxDepth)
		}
		e.Origin = xmldom.JSONObject
		return p.members(e, depth)
	}
	return nil
}

func (p *jsonParser) members(parent *xmldom.Element, depth int) error {
	members := map[string][]*xmldom.Element{}
	for {
		t, err := p.token()
		if err != nil {
			return err
		}
		member, ok := t.(string)
		if !ok {
			break
		}
		if _, twice := members[member]; twice {
			return fmt.Errorf("the member %s is given twice", schema.Quote(member))
		}
		e := xmldom.Element{Scope: p.scope}
		metadata := strings.HasPrefix(member, "@")
		if !metadata {
			if e.Namespace, e.Name, err = MemberName(p.schema, member, parent.Namespace); err != nil {
				return err
			}
		}
		if members[member], err = p.instances(e, depth+1); err != nil {
			return err
		}
		if !metadata {
			parent.Children = append(parent.Children, members[member]...)
		}
	}
	members[""] = []*xmldom.Element{parent}
	for member, sets := range members {
		if target, ok := strings.CutPrefix(member, "@"); ok {
			p.annotate(members[target], sets)
		}
	}
	return nil
}

func (p *jsonParser) instances(template xmldom.Element, depth int) ([]*xmldom.Element, error) {
	t, err := p.token()
	if err != nil {
		return nil, err
	}
	if t != json.Delim('[') {
		return []*xmldom.Element{&template}, p.fill(&template, t, depth)
	}
	var all []*xmldom.Element
	template.InArray = true
	for err == nil && p.decoder.More() {
		e := template
		all, err = append(all, &e), p.value(&e, depth)
	}
	if err == nil {
		_, err = p.token()
	}
	return all, err
}

// annotate turns the metadata of RFC 7952 into attributes.
func (p *jsonParser) annotate(targets, sets []*xmldom.Element) {
	for i, target := range targets[:min(len(targets), len(sets))] {
		for _, a := range sets[i].Children {
			if m := p.schema.ModuleFor(a.Namespace); m != nil {
				target.Attrs = append(target.Attrs, xmldom.Attr{Namespace: m.Namespace, Prefix: m.Name, Name: a.Name, Value: a.Text})
			}
		}
	}
}
