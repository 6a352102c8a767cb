package schema

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// A Path names an instance, from the root down.
type Path []Step

// A Step names a child. A list or leaf-list step with no keys and no position
// stands for all its entries.
type Step struct {
	Node *Node
	// Keys holds a list entry's keys in order, or a leaf-list entry's value.
	// In a pattern, a key with no Type matches any value.
	Keys     []Value
	Position int // from 1, in a list without keys
}

// With returns a longer path that shares no memory with p.
func (p Path) With(step Step) Path { return append(slices.Clip(p), step) }

// String returns the instance-identifier of RFC 7951, 6.11.
func (p Path) String() string {
	return p.spell(func(n *Node) string { return n.QualifiedName() }, func(v Value) string { return v.Text })
}

// XML returns the instance-identifier of RFC 7950, 9.13.
func (p Path) XML() *Spelling {
	s := &Spelling{}
	s.Text = p.spell(func(n *Node) string {
		s.bind(n.Module.Prefix, n.Module.Namespace)
		return n.Module.Prefix + ":" + n.Name
	}, func(v Value) string {
		if v.XML == nil || v.Type.isXPath {
			return v.Text
		}
		for _, b := range v.XML.Bindings {
			s.bind(b.Prefix, b.Namespace)
		}
		return v.XML.Text
	})
	return s
}

func (p Path) spell(name func(*Node) string, value func(Value) string) string {
	if len(p) == 0 {
		return "/"
	}
	var b strings.Builder
	for _, step := range p {
		b.WriteString("/" + name(step.Node))
		for i, key := range step.Keys {
			switch {
			case key.Type == nil:
			case step.Node.Kind == LeafList:
				b.WriteString("[.=" + XPathLiteral(value(key)) + "]")
			default:
				b.WriteString("[" + name(step.Node.Keys[i]) + "=" + XPathLiteral(value(key)) + "]")
			}
		}
		if step.Position > 0 {
			b.WriteString("[" + strconv.Itoa(step.Position) + "]")
		}
	}
	return b.String()
}

// XPathLiteral quotes text for XPath, which has no escapes.
func XPathLiteral(text string) string {
	switch {
	case !strings.Contains(text, "'"):
		return "'" + text + "'"
	case !strings.Contains(text, `"`):
		return `"` + text + `"`
	}
	return "concat('" + strings.ReplaceAll(text, "'", `',"'",'`) + "')"
}

// ParsePath reads an instance-identifier.
func (s *Schema) ParsePath(in Lexical) (Path, error) {
	path, err := s.ParsePattern(in)
	if err != nil {
		return nil, err
	}
	if len(path) == 0 {
		return nil, errors.New(`"/" names no node`)
	}
	for _, step := range path {
		open := func(v Value) bool { return v.Type == nil }
		if step.Node.Repeats() && step.Position == 0 && (step.Keys == nil || slices.ContainsFunc(step.Keys, open)) {
			return nil, fmt.Errorf("%s does not say which entry of %s it means", Quote(in.Text), step.Node.Name)
		}
	}
	return path, nil
}

// ParsePattern reads an instance-identifier that may leave keys out, and may
// name an operation or notification (RFC 8341, node-instance-identifier).
func (s *Schema) ParsePattern(in Lexical) (Path, error) {
	expr, err := syntax.Parse(in.Text)
	steps, ok := expr.(*syntax.Path)
	if err != nil || !ok || !steps.Absolute {
		return nil, fmt.Errorf("%s is not a path such as /module:list[key='value']/leaf", Quote(in.Text))
	}
	var path Path
	n := s.Root
	for _, step := range steps.Steps {
		m := n.Module
		if step.Prefix != "" {
			m = s.Resolve(step.Prefix, in.Prefixes)
		}
		if m == nil || step.Axis != syntax.Child || step.Test != syntax.Named {
			return nil, fmt.Errorf("in %s, the step %q names no node of a loaded module", Quote(in.Text), step.Name)
		}
		if n = n.named(m.Name, step.Name); n == nil {
			return nil, fmt.Errorf("in %s, there is no node %s:%s", Quote(in.Text), m.Name, step.Name)
		}
		next, err := s.parsePredicates(n, step.Predicates, in.Prefixes)
		if err != nil {
			return nil, fmt.Errorf("in %s: %w", Quote(in.Text), err)
		}
		path = append(path, next)
	}
	return path, nil
}

// ParseKeys reads key predicates such as [name='a'] for an entry of list.
func (s *Schema) ParseKeys(list *Node, in Lexical) ([]Value, error) {
	expr, err := syntax.Parse("entry" + in.Text)
	path, ok := expr.(*syntax.Path)
	if err != nil || !ok || len(path.Steps) != 1 || len(path.Steps[0].Predicates) != len(list.Keys) {
		return nil, fmt.Errorf("%s does not give each key of %s as [key='value']", Quote(in.Text), list.Name)
	}
	step, err := s.parsePredicates(list, path.Steps[0].Predicates, in.Prefixes)
	return step.Keys, err
}

func (s *Schema) parsePredicates(n *Node, predicates []syntax.Expr, prefixes Prefixes) (Step, error) {
	step := Step{Node: n}
	leaves := n.Keys
	if n.Kind == LeafList {
		leaves = []*Node{n}
	}
	for _, p := range predicates {
		if at, ok := p.(syntax.Numeral); ok && n.Repeats() && !n.Keyed() && at >= 1 && at < 1<<31 && len(predicates) == 1 {
			step.Position = int(at)
			continue
		}
		name, text, ok := keyTest(p)
		i := slices.IndexFunc(leaves, func(leaf *Node) bool { return leaf.Name == name && leaf != n || name == "" && leaf == n })
		if step.Keys == nil {
			step.Keys = make([]Value, len(leaves))
		}
		if !ok || i < 0 || step.Keys[i].Type != nil {
			return step, fmt.Errorf("a predicate on %s must compare one of its keys with a string, once", n.Name)
		}
		var err error
		if step.Keys[i], err = s.Parse(leaves[i], Lexical{Text: text, Prefixes: prefixes}); err != nil {
			return step, err
		}
	}
	return step, nil
}

// keyTest takes name='text' apart. The name of "." is empty.
func keyTest(e syntax.Expr) (name, text string, ok bool) {
	test, ok := e.(*syntax.Binary)
	if !ok || test.Op != syntax.Equal {
		return "", "", false
	}
	key, ok := test.Left.(*syntax.Path)
	if !ok || key.Absolute || key.Start != nil || len(key.Steps) != 1 {
		return "", "", false
	}
	parts := []syntax.Expr{test.Right}
	if call, isCall := test.Right.(*syntax.Call); isCall && call.Name == "concat" {
		parts = call.Args
	}
	for _, part := range parts {
		piece, isLiteral := part.(syntax.Literal)
		text, ok = text+string(piece), ok && isLiteral
	}
	step := key.Steps[0]
	return step.Name, text, ok && (step.Axis == syntax.Self || step.Axis == syntax.Child && step.Test == syntax.Named)
}
