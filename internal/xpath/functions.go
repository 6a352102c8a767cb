package xpath

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
	"github.com/pushlab/pushlab/internal/xsdregexp"
)

// call compiles a function call, whose name and arguments the parser has checked.
func (n *names) call(e *syntax.Call) value {
	args := n.compileAll(e.Args)
	if len(args) == 0 {
		// Where an argument is optional, it is the context node.
		args = []value{nodesValue(func(c context) []*Cursor { return []*Cursor{c.node} })}
	}
	f := function{n, e, args}
	switch e.Type() {
	case syntax.NodeSet:
		return nodesValue(f.nodes())
	case syntax.Boolean:
		return boolValue(f.boolean())
	case syntax.Number:
		return numberValue(f.number())
	default:
		return stringValue(f.text())
	}
}

type function struct {
	*names
	*syntax.Call
	args []value
}

func (f function) str(i int, c context) string  { return f.toString(f.args[i], c) }
func (f function) num(i int, c context) float64 { return f.toNumber(f.args[i], c) }

// first returns the first node of the first argument, or nil.
func (f function) first(c context) *Cursor {
	if nodes := f.args[0].nodes(c); len(nodes) > 0 {
		return nodes[0]
	}
	return nil
}

// firstValue returns the first node's value if it has this kind of type.
func (f function) firstValue(c context, kind schema.TypeKind) (schema.Value, bool) {
	node := f.first(c)
	if node == nil {
		return schema.Value{}, false
	}
	v := node.Node.Value()
	return v, v.Type != nil && v.Type.Kind == kind
}

func (f function) nodes() func(context) []*Cursor {
	switch f.Name {
	case "current":
		return func(c context) []*Cursor { return []*Cursor{c.current} }
	case "deref":
		return func(c context) []*Cursor {
			if node := f.first(c); node != nil && node.Node.Value().Type != nil {
				return c.deref(node, node.schema().Type)
			}
			return nil
		}
	default: // id(): YANG data has no IDs
		return func(context) []*Cursor { return nil }
	}
}

func (r *run) deref(c *Cursor, t *schema.Type) []*Cursor {
	if t.Kind == schema.Leafref || t.Kind == schema.InstanceIdentifier {
		return r.targets(c, t, c.Node.Value())
	}
	for _, member := range t.Members {
		if nodes := r.deref(c, member); len(nodes) > 0 {
			return nodes
		}
	}
	return nil
}

func (f function) boolean() func(context) bool {
	switch f.Name {
	case "true", "false", "lang":
		result := f.Name == "true"
		return func(context) bool { return result }
	case "boolean":
		return f.args[0].toBool
	case "not":
		return func(c context) bool { return !f.args[0].toBool(c) }
	case "starts-with":
		return func(c context) bool { return strings.HasPrefix(f.str(0, c), f.str(1, c)) }
	case "contains":
		return func(c context) bool { return strings.Contains(f.str(0, c), f.str(1, c)) }
	case "re-match":
		return f.reMatch()
	case "bit-is-set":
		return func(c context) bool {
			v, ok := f.firstValue(c, schema.Bits)
			return ok && slices.Contains(strings.Fields(v.Text), f.str(1, c))
		}
	default:
		orSelf := f.Name == "derived-from-or-self"
		return func(c context) bool {
			name := f.str(1, c)
			return slices.ContainsFunc(f.args[0].nodes(c), func(node *Cursor) bool {
				id := f.identityOf(node)
				if id == nil {
					return false
				}
				base := f.identity(name, node.schema().Module)
				return orSelf && id == base || id.DerivedFrom(base)
			})
		}
	}
}

func compilePattern(pattern string) *regexp.Regexp {
	re, err := xsdregexp.Compile(pattern)
	if err != nil {
		panic(abort{fmt.Errorf("re-match(): pattern %s: %w", schema.Quote(pattern), err)})
	}
	return re
}

func (f function) reMatch() func(context) bool {
	if pattern, constant := f.Args[1].(syntax.Literal); constant {
		re := compilePattern(string(pattern))
		return func(c context) bool { return re.MatchString(f.str(0, c)) }
	}
	return func(c context) bool {
		re := compilePattern(f.str(1, c))
		c.spend(len(re.String()))
		return re.MatchString(f.str(0, c))
	}
}

func (f function) number() func(context) float64 {
	switch f.Name {
	case "last":
		return func(c context) float64 { return float64(c.size) }
	case "position":
		return func(c context) float64 { return float64(c.position) }
	case "count":
		return func(c context) float64 { return float64(len(f.args[0].nodes(c))) }
	case "string-length":
		return func(c context) float64 { return float64(utf8.RuneCountInString(f.str(0, c))) }
	case "sum":
		return func(c context) (sum float64) {
			for _, x := range f.numbers(f.args[0], c) {
				sum += x
			}
			return sum
		}
	case "floor":
		return func(c context) float64 { return math.Floor(f.num(0, c)) }
	case "ceiling":
		return func(c context) float64 { return math.Ceil(f.num(0, c)) }
	case "round":
		return func(c context) float64 { return round(f.num(0, c)) }
	case "enum-value":
		return func(c context) float64 {
			if v, ok := f.firstValue(c, schema.Enumeration); ok {
				enum, _ := v.Type.Named(v.Text) // the value is valid
				return float64(enum.Value)
			}
			return math.NaN()
		}
	default:
		return func(c context) float64 { return f.num(0, c) }
	}
}

// round takes halves towards positive infinity, and keeps the sign of zero.
func round(x float64) float64 {
	floor := math.Floor(x)
	if x-floor >= 0.5 {
		floor++
	}
	return math.Copysign(floor, x)
}

func (f function) text() func(context) string {
	switch f.Name {
	case "local-name", "namespace-uri", "name":
		return f.nodeName
	case "concat":
		return func(c context) string {
			var b strings.Builder
			for i := range f.args {
				b.WriteString(f.str(i, c))
			}
			return b.String()
		}
	case "substring-before":
		return func(c context) string {
			text := f.str(0, c)
			return text[:max(0, strings.Index(text, f.str(1, c)))]
		}
	case "substring-after":
		return func(c context) string {
			_, after, _ := strings.Cut(f.str(0, c), f.str(1, c))
			return after
		}
	case "substring":
		return f.substring
	case "normalize-space":
		return func(c context) string {
			return strings.Join(strings.FieldsFunc(f.str(0, c), func(r rune) bool { return strings.ContainsRune(xmldom.Space, r) }), " ")
		}
	case "translate":
		return f.translate
	default:
		return func(c context) string { return f.str(0, c) }
	}
}

func (f function) nodeName(c context) string {
	node := f.first(c)
	switch {
	case node == nil || !node.isElement():
		return ""
	case f.Name == "namespace-uri":
		return node.schema().Module.Namespace
	case f.Name == "name":
		return f.prefixOf(node.schema().Module) + ":" + node.schema().Name
	}
	return node.schema().Name
}

func (f function) substring(c context) string {
	text, from, to := f.str(0, c), round(f.num(1, c)), math.Inf(1)
	if len(f.args) > 2 {
		to = from + round(f.num(2, c))
	}
	position := 0.0
	return strings.Map(func(r rune) rune {
		if position++; position >= from && position < to {
			return r
		}
		return -1
	}, text)
}

func (f function) translate(c context) string {
	text, from, to := f.str(0, c), []rune(f.str(1, c)), []rune(f.str(2, c))
	c.spend(len(text) * len(from) / bytesPerStep)
	return strings.Map(func(r rune) rune {
		switch i := slices.Index(from, r); {
		case i < 0:
			return r
		case i < len(to):
			return to[i]
		}
		return -1
	}, text)
}
