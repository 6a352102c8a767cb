package receiver

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"sync"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// Format is how notifications are printed.
type Format string

// The formats. Each gives one line for each notification.
const (
	Text Format = "text"
	JSON Format = "json"
	XML  Format = "xml"
)

// ErrEnough is returned once a Printer has printed as many notifications as it was asked for.
var ErrEnough = errors.New("enough notifications")

// A Printer prints notifications. It is safe for concurrent use.
type Printer struct {
	out    io.Writer
	format Format
	// Without a module, JSON has no arrays of one entry and no numbers.
	schema *schema.Schema

	mu   sync.Mutex
	left int // negative: without end
}

// NewPrinter returns a printer that stops after count notifications, unless that is 0.
func NewPrinter(out io.Writer, format Format, count int, known modules.Request) (*Printer, error) {
	model, err := modules.Load(known)
	if err != nil {
		return nil, err
	}
	if count == 0 {
		count = -1
	}
	return &Printer{out: out, format: format, schema: model.Schema, left: count}, nil
}

// A notification is a message taken apart, and a line of the JSON format. Either element or Content is set.
type notification struct {
	From      string          `json:"from,omitempty"`
	Publisher *uint32         `json:"publisher-id,omitempty"`
	MessageID *uint32         `json:"message-id,omitempty"`
	Time      string          `json:"eventTime"`
	Hostname  string          `json:"hostname,omitempty"`
	Sequence  json.Number     `json:"sequence-number,omitempty"`
	Content   json.RawMessage `json:"notification"`

	element *xmldom.Element
}

// NETCONF prints a <notification>. From, which may be empty, says who sent it.
func (p *Printer) NETCONF(from string, message []byte) error {
	line, err := p.xmlLine(notification{From: from}, message)
	if err != nil {
		return fmt.Errorf("a notification cannot be read: %w", err)
	}
	return p.print(line)
}

func (p *Printer) xmlLine(n notification, message []byte) ([]byte, error) {
	root, err := xmldom.Parse(message, math.MaxInt16)
	if err != nil {
		return nil, err
	}
	if p.format == XML {
		return bytes.ReplaceAll(root.Append(nil, ""), []byte("\n"), []byte("&#10;")), nil
	}
	n.Time, n.Hostname = cmp.Or(root.Child("eventTime"), root.Child("event-time")).Value(), root.Child("hostname").Value()
	n.Sequence = json.Number(root.Child("sequence-number").Value())
	for _, e := range cmp.Or(root.Child("contents"), root.Child("notification-contents"), root).Children {
		if e.Name == "notification-contents-json" {
			n.Content = []byte(e.Text)
		} else if e.Name != "eventTime" {
			n.element = e
		}
	}
	return p.line(n)
}

// line gives JSON where XML was asked for but did not come.
func (p *Printer) line(n notification) ([]byte, error) {
	if p.format == Text {
		return p.text(n)
	}
	if n.element != nil {
		n.Content = tree.AppendLooseJSON(nil, p.schema, n.element)
	}
	return marshal(n)
}

func (p *Printer) print(line []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.left == 0 {
		return ErrEnough
	}
	if _, err := io.WriteString(p.out, printable.Lines(string(line))+"\n"); err != nil {
		return err
	}
	if p.left--; p.left == 0 {
		return ErrEnough
	}
	return nil
}

func (p *Printer) text(n notification) ([]byte, error) {
	if n.element == nil {
		elements, err := tree.ParseJSON(p.schema, n.Content, math.MaxInt16)
		if len(elements) == 0 {
			return nil, errors.Join(err, errors.New("it has no content"))
		}
		n.element = elements[0]
	}
	clock := printable.Word(n.Time)
	if t, err := schema.ParseTime(n.Time); err == nil {
		clock = t.Local().Format("15:04:05.000")
	}
	line := strings.Join(strings.Fields(clock+" "+n.From), "  ") + "  " + n.element.Name
	return p.appendFields(append([]byte(line), ' '), n.element), nil
}

func (p *Printer) appendFields(b []byte, parent *xmldom.Element) []byte {
	for _, e := range parent.Children {
		b = append(append(b, ' '), e.Name...)
		switch {
		case len(e.Children) > 0:
			b = append(p.appendFields(append(b, " {"...), e), " }"...)
		case e.Text != "":
			b = append(append(b, '='), printable.Word(p.short(e))...)
		}
	}
	return b
}

// short takes the prefix off an identity.
func (p *Printer) short(e *xmldom.Element) string {
	prefix, name := schema.SplitName(e.Value())
	if _, bound := e.Scope.Namespace(prefix); bound && prefix != "" && xmldom.IsName(name) {
		return name
	}
	return e.Value()
}

// Wants returns how many notifications are missing from the count, if there is one.
func (p *Printer) Wants() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return max(p.left, 0)
}
