// Package yamlfile reads YAML that people write, and names the file and line of each mistake.
package yamlfile

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/textfile"
)

// A File collects the first mistake that is found in it. After one, reading goes on harmlessly.
type File struct {
	Name  string
	Root  Node
	err   error
	reads int
}

// maxReads stops aliases that multiply without bound.
const maxReads = 10_000_000

var yamlLine = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// habits are what often breaks a file that was pasted, and what the parser's message does not show.
var habits = []struct {
	sign *regexp.Regexp
	hint string
}{
	{regexp.MustCompile(`(?m)^ *\t`), "YAML is indented with spaces, and this file has tabs"},
	{regexp.MustCompile("\u00a0"), "this file has no-break spaces, which YAML does not take for spaces"},
	{regexp.MustCompile("(?m)^```"), "take out the ``` lines of Markdown"},
}

// Parse parses a file's content.
func Parse(name string, data []byte) (*File, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		message := strings.TrimPrefix(yamlLine.ReplaceAllString(err.Error(), "$1: "), ":")
		for _, habit := range habits {
			if habit.sign.Match(text) {
				message += " (" + habit.hint + ")"
			}
		}
		return nil, errors.New(name + ":" + message)
	}
	f := &File{Name: name}
	f.Root = Node{file: f, line: 1}
	if len(document.Content) > 0 {
		f.Root = f.node(document.Content[0])
	}
	return f, nil
}

// Err returns the first mistake.
func (f *File) Err() error { return f.err }

// A Node is a value in a File. An absent one has the line of its parent.
type Node struct {
	file *File
	yaml *yaml.Node
	line int
}

func (f *File) node(y *yaml.Node) Node {
	n := Node{f, y, y.Line}
	for n.yaml.Alias != nil {
		n.yaml = n.yaml.Alias
	}
	if f.reads++; f.reads > maxReads {
		n.Fail("the file's aliases expand to more than %d values", maxReads)
	}
	if n.yaml.Tag == "!!null" || f.reads > maxReads {
		n.yaml = nil
	}
	return n
}

// Line returns the line where the value stands.
func (n Node) Line() int { return n.line }

// Present reports whether there is a value other than null.
func (n Node) Present() bool { return n.yaml != nil }

func (n Node) is(kind yaml.Kind) bool { return n.yaml != nil && n.yaml.Kind == kind }

// IsMap reports whether the value is a mapping.
func (n Node) IsMap() bool { return n.is(yaml.MappingNode) }

// IsList reports whether the value is a sequence.
func (n Node) IsList() bool { return n.is(yaml.SequenceNode) }

// Fail notes a mistake at the value.
func (n Node) Fail(format string, args ...any) {
	if n.file.err == nil {
		n.file.err = fmt.Errorf("%s:%d: %s", n.file.Name, n.line, fmt.Sprintf(format, args...))
	}
}

type pair struct{ key, value Node }

const maxMerges = 32

func (n Node) pairs(depth int) []pair {
	if !n.IsMap() || depth > maxMerges {
		if n.Present() {
			n.Fail("expected keys and values, such as \"name: value\"")
		}
		return nil
	}
	var own, merged []pair
	seen := map[string]bool{}
	for both := range slices.Chunk(n.yaml.Content, 2) {
		p := pair{n.file.node(both[0]), n.file.node(both[1])}
		if p.value.line = p.key.line; both[0].Tag == "!!merge" {
			for _, source := range p.value.List() {
				merged = append(merged, source.pairs(depth+1)...)
			}
			continue
		}
		if seen[p.key.Text()] {
			p.key.Fail("%q is given twice", p.key.Text())
		}
		seen[p.key.Text()], own = true, append(own, p)
	}
	for _, p := range merged {
		if !seen[p.key.Text()] {
			seen[p.key.Text()], own = true, append(own, p)
		}
	}
	return own
}

// Pairs yields a mapping's keys and values in order, with those merged in by "<<" last.
func (n Node) Pairs() iter.Seq2[string, Node] {
	return func(yield func(string, Node) bool) {
		for _, p := range n.pairs(0) {
			if !yield(p.key.Text(), p.value) {
				return
			}
		}
	}
}

// Get returns a mapping's value for a key.
func (n Node) Get(key string) Node {
	for k, v := range n.Pairs() {
		if k == key {
			return v
		}
	}
	return Node{file: n.file, line: n.line}
}

// Only refuses any other key.
func (n Node) Only(keys ...string) Node {
	for key, v := range n.Pairs() {
		if !slices.Contains(keys, key) {
			v.Fail("there is no setting %q%s", key, spelling.Hint(key, keys, "settings"))
		}
	}
	return n
}

// List returns a sequence's items. Any other value is a list of one.
func (n Node) List() []Node {
	if !n.IsList() {
		return slices.DeleteFunc([]Node{n}, func(n Node) bool { return !n.Present() })
	}
	items := make([]Node, len(n.yaml.Content))
	for i, item := range n.yaml.Content {
		items[i] = n.file.node(item)
	}
	return items
}

// Text returns a scalar as it is written, or "".
func (n Node) Text() string {
	if !n.is(yaml.ScalarNode) {
		if n.Present() {
			n.Fail("expected a single value")
		}
		return ""
	}
	return n.yaml.Value
}

// Texts returns the scalars of a List.
func (n Node) Texts() []string {
	var texts []string
	for _, item := range n.List() {
		texts = append(texts, item.Text())
	}
	return texts
}

// As parses a scalar, which should be what "want" describes. An absent one gives otherwise.
func As[T any](n Node, otherwise T, want string, parse func(string) (T, error)) T {
	if !n.Present() {
		return otherwise
	}
	v, err := parse(strings.TrimSpace(n.Text()))
	if err != nil {
		n.Fail("%q is not %s", n.Text(), want)
		return otherwise
	}
	return v
}

// Bool returns true or false.
func (n Node) Bool(otherwise bool) bool {
	return As(n, otherwise, "true or false", func(text string) (bool, error) {
		switch text = strings.ToLower(text); text {
		case "yes", "on":
			return true, nil
		case "no", "off":
			return false, nil
		}
		return strconv.ParseBool(text)
	})
}

var errRange = errors.New("out of range")

// Count returns a whole number that is not negative.
func (n Node) Count(otherwise int) int {
	return As(n, otherwise, "a whole number", func(text string) (int, error) {
		v, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, strconv.IntSize-1)
		return int(v), err
	})
}

// Duration returns a time span that is not negative.
func (n Node) Duration(otherwise time.Duration) time.Duration {
	return As(n, otherwise, "a time such as 200ms, 5s or 1h", func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if d < 0 {
			err = errRange
		}
		return d, err
	})
}
