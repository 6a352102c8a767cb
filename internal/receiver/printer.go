package receiver

import (
	"bytes"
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

// A notification is a message without its envelope. Either element or json is set.
type notification struct {
	from, time string
	element    *xmldom.Element
	json       []byte
}

// NETCONF prints a <notification>. From, which may be empty, says who sent it.
func (p *Printer) NETCONF(from string, message []byte) error {
	root, err := xmldom.Parse(message, math.MaxInt16)
	if err != nil {
		return fmt.Errorf("a notification is not well-formed: %w", err)
	}
	if p.format == XML {
		return p.print(bytes.ReplaceAll(root.Append(nil, ""), []byte("\n"), []byte("&#10;")))
	}
	n := notification{from: from, time: root.Child("eventTime").Value()}
	for _, e := range root.Children {
		if e.Name == "notification-contents-json" {
			n.json = []byte(e.Text)
		} else if e.Name != "eventTime" {
			n.element = e
		}
	}
	return p.show(n)
}

func (p *Printer) show(n notification) error {
	line, err := p.text(n)
	if p.format == JSON {
		line, err = p.json(n)
	}
	if err != nil {
		return fmt.Errorf("a notification from %s cannot be read: %w", n.from, err)
	}
	return p.print(line)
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

func (p *Printer) json(n notification) ([]byte, error) {
	if n.element != nil {
		n.json = tree.AppendLooseJSON(nil, p.schema, n.element)
	}
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(struct {
		From         string          `json:"from,omitempty"`
		Time         string          `json:"eventTime"`
		Notification json.RawMessage `json:"notification"`
	}{n.from, n.time, n.json})
	return bytes.TrimSpace(line.Bytes()), err
}

func (p *Printer) text(n notification) ([]byte, error) {
	if p.format != Text {
		return nil, nil
	}
	if n.element == nil {
		elements, err := tree.ParseJSON(p.schema, n.json, math.MaxInt16)
		if len(elements) == 0 {
			return nil, errors.Join(err, errors.New("it has no content"))
		}
		n.element = elements[0]
	}
	clock := printable.Word(n.time)
	if t, err := schema.ParseTime(n.time); err == nil {
		clock = t.Local().Format("15:04:05.000")
	}
	line := strings.Join(strings.Fields(clock+" "+n.from), "  ") + "  " + n.element.Name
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
