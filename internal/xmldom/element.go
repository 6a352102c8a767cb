// Package xmldom holds documents that no schema has been applied to yet.
//
// Unlike encoding/xml, whose tokens it reads, it keeps each element's prefix
// scope, and refuses undeclared prefixes, DOCTYPE and unbounded depth.
package xmldom

import (
	"iter"
	"strings"
)

// Space holds the characters that XML counts as white space.
const Space = " \t\r\n"

// An Element is an XML element, or a member of a JSON or YAML object.
type Element struct {
	Namespace, Name string
	Attrs           []Attr
	Children        []*Element
	Text            string // all character data directly inside
	Scope           *Scope
	Line            int
	Origin          Origin
	InArray         bool // a JSON array held it
}

// Origin says how an element was written. RFC 7951 gives meaning to the JSON
// type of a value.
type Origin uint8

// The origins. YAML scalars fit any type.
const (
	XML Origin = iota
	JSONString
	JSONNumber
	JSONBool
	JSONNull
	JSONObject
	YAML
)

// An Attr is an attribute other than a namespace declaration.
type Attr struct{ Namespace, Prefix, Name, Value string }

// A Scope is a chain of prefix bindings, innermost first. The empty prefix is
// the default namespace. A nil Scope binds nothing.
type Scope struct {
	Prefix, URI string
	Outer       *Scope
}

// Namespace returns what prefix is bound to.
func (s *Scope) Namespace(prefix string) (string, bool) {
	for ; s != nil; s = s.Outer {
		if s.Prefix == prefix {
			return s.URI, true
		}
	}
	return "", false
}

// Attr returns the value of an attribute.
func (e *Element) Attr(namespace, name string) (string, bool) {
	for _, a := range e.Attrs {
		if a.Name == name && a.Namespace == namespace {
			return a.Value, true
		}
	}
	return "", false
}

// Child returns the first child with a local name, or nil. e may be nil.
func (e *Element) Child(name string) *Element {
	for c := range e.All(name) {
		return c
	}
	return nil
}

// All yields the children with a local name. e may be nil.
func (e *Element) All(name string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for _, c := range e.Children {
			if c.Name == name && !yield(c) {
				return
			}
		}
	}
}

// Value returns the text without the white space around it. e may be nil.
func (e *Element) Value() string {
	if e == nil {
		return ""
	}
	return strings.Trim(e.Text, Space)
}
