package xmldom

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/pushlab/pushlab/internal/textfile"
)

// DefaultDepth is how deep a document may nest unless its reader says otherwise.
const DefaultDepth = 256

const xmlNamespace = "http://www.w3.org/XML/1998/namespace"

// ErrTooDeep is wrapped by the error for a document that nests beyond the limit.
var ErrTooDeep = errors.New("nested too deep")

// ErrTooMany is wrapped by the error for a document with more elements and attributes than the limit.
var ErrTooMany = errors.New("too many elements and attributes")

// Parse reads a document with one root. With an error it also returns the
// root's start tag, if that was read, so that a reply can name its request.
func Parse(data []byte, maxDepth int) (*Element, error) {
	return ParseAtMost(data, maxDepth, math.MaxInt)
}

// ParseAtMost is Parse with a limit on elements and attributes, each of which takes far more memory than its text.
func ParseAtMost(data []byte, maxDepth, maxNodes int) (*Element, error) {
	roots, err := parse(data, maxDepth, maxNodes)
	switch {
	case len(roots) == 0 && err == nil:
		return nil, errors.New("there is no XML element")
	case len(roots) == 0:
		return nil, err
	case len(roots) > 1 && err == nil:
		err = fmt.Errorf("line %d: <%s> follows the root element", roots[1].Line, roots[1].Name)
	}
	return roots[0], err
}

// ParseAll reads any number of elements side by side.
func ParseAll(data []byte, maxDepth int) ([]*Element, error) {
	return parse(data, maxDepth, math.MaxInt)
}

func parse(data []byte, maxDepth, maxNodes int) ([]*Element, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // decoded above
	top := &Element{Scope: &Scope{Prefix: "xml", URI: xmlNamespace}}
	p := parser{stack: []frame{{element: top}}, maxDepth: maxDepth, maxNodes: maxNodes}
	for {
		line, _ := d.InputPos()
		token, err := d.RawToken()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			line, err = syntax.Line, errors.New(syntax.Msg)
		}
		switch {
		case errors.Is(err, io.EOF) && len(p.stack) == 1:
			return top.Children, nil
		case errors.Is(err, io.EOF):
			open := p.stack[len(p.stack)-1].element
			line, err = open.Line, fmt.Errorf("<%s> is never closed", open.Name)
		case err == nil:
			err = p.take(token, line)
		}
		if err != nil {
			return top.Children, fmt.Errorf("line %d: %w", line, err)
		}
	}
}

type frame struct {
	element *Element
	tag     xml.Name
	text    int // where its text begins in parser.text
}

type parser struct {
	stack                     []frame
	text                      []byte
	maxDepth, maxNodes, nodes int
}

func (p *parser) take(token xml.Token, line int) error {
	open := p.stack[len(p.stack)-1]
	switch t := token.(type) {
	case xml.StartElement:
		if len(p.stack) > p.maxDepth {
			return fmt.Errorf("%w: the limit is %d elements", ErrTooDeep, p.maxDepth)
		}
		if p.nodes += 1 + len(t.Attr); p.nodes > p.maxNodes {
			return fmt.Errorf("%w: the limit is %d", ErrTooMany, p.maxNodes)
		}
		e, err := newElement(t, open.element.Scope)
		if err != nil {
			return err
		}
		e.Line = line
		open.element.Children = append(open.element.Children, e)
		p.stack = append(p.stack, frame{e, t.Name, len(p.text)})
	case xml.EndElement:
		if len(p.stack) == 1 {
			return fmt.Errorf("</%s> closes nothing", t.Name.Local)
		}
		if t.Name != open.tag {
			return fmt.Errorf("</%s> closes <%s> of line %d", t.Name.Local, open.tag.Local, open.element.Line)
		}
		if text := p.text[open.text:]; len(open.element.Children) == 0 || len(bytes.Trim(text, Space)) > 0 {
			open.element.Text = string(text)
		}
		p.text, p.stack = p.text[:open.text], p.stack[:len(p.stack)-1]
	case xml.CharData:
		if len(p.stack) == 1 && len(bytes.Trim(t, Space)) > 0 {
			return errors.New("there is text outside any element")
		}
		p.text = append(p.text, t...)
	case xml.Directive:
		return errors.New("a DOCTYPE is not allowed (RFC 6241, 3.2)")
	}
	return nil
}

// maxBindings keeps the look-up of a prefix, which is linear, cheap.
const maxBindings = 1024

func newElement(tag xml.StartElement, scope *Scope) (*Element, error) {
	if len(tag.Attr) > maxBindings {
		return nil, fmt.Errorf("<%s> has more than %d attributes", tag.Name.Local, maxBindings)
	}
	e := &Element{Name: tag.Name.Local, Scope: scope}
	for i, a := range tag.Attr {
		for _, earlier := range tag.Attr[:i] {
			if earlier.Name == a.Name {
				return nil, fmt.Errorf("<%s> has the attribute %q twice", e.Name, a.Name.Local)
			}
		}
		switch {
		case a.Name.Space == "xmlns" && a.Value == "":
			return nil, fmt.Errorf("the prefix %q is bound to no namespace", a.Name.Local)
		case a.Name.Space == "xmlns":
			e.Scope = &Scope{a.Name.Local, a.Value, e.Scope}
		case a.Name == xml.Name{Local: "xmlns"}:
			e.Scope = &Scope{"", a.Value, e.Scope}
		default:
			e.Attrs = append(e.Attrs, Attr{Prefix: a.Name.Space, Name: a.Name.Local, Value: a.Value})
		}
	}
	var err error
	e.Namespace, err = e.resolve(tag.Name.Space, e.Name)
	for i := 0; i < len(e.Attrs) && err == nil; i++ {
		a := &e.Attrs[i]
		if a.Namespace, err = e.resolve(a.Prefix, a.Name); a.Prefix == "" {
			a.Namespace = ""
		}
	}
	return e, err
}

func (e *Element) resolve(prefix, name string) (string, error) {
	if !IsName(name) {
		return "", fmt.Errorf("%q is not a valid name", name)
	}
	uri, ok := e.Scope.Namespace(prefix)
	if !ok && prefix != "" {
		return "", fmt.Errorf("the prefix of %s:%s is not declared", prefix, name)
	}
	return uri, nil
}
