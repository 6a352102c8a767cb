package xpath

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// A value computes an expression. Only the function of its kind is set.
type value struct {
	kind    syntax.Type
	nodes   func(context) []*Cursor
	boolean func(context) bool
	number  func(context) float64
	text    func(context) string
	path    *path // set for a location path
}

func nodesValue(f func(context) []*Cursor) value { return value{kind: syntax.NodeSet, nodes: f} }
func boolValue(f func(context) bool) value       { return value{kind: syntax.Boolean, boolean: f} }
func numberValue(f func(context) float64) value  { return value{kind: syntax.Number, number: f} }
func stringValue(f func(context) string) value   { return value{kind: syntax.String, text: f} }

func (v value) toBool(c context) bool {
	switch v.kind {
	case syntax.NodeSet:
		return len(v.nodes(c)) > 0
	case syntax.Number:
		f := v.number(c)
		return f != 0 && !math.IsNaN(f)
	case syntax.String:
		return v.text(c) != ""
	default:
		return v.boolean(c)
	}
}

func (n *names) toString(v value, c context) string {
	var text string
	switch v.kind {
	case syntax.NodeSet:
		if nodes := v.nodes(c); len(nodes) > 0 {
			text = n.stringValue(c.run, nodes[0])
		}
	case syntax.Number:
		text = formatNumber(v.number(c))
	case syntax.Boolean:
		text = strconv.FormatBool(v.boolean(c))
	default:
		text = v.text(c)
	}
	c.spend(1 + len(text)/bytesPerStep)
	return text
}

func (n *names) toNumber(v value, c context) float64 {
	switch {
	case v.kind == syntax.Number:
		return v.number(c)
	case v.kind != syntax.Boolean:
		return parseNumber(n.toString(v, c))
	}
	return boolNumber(v.boolean(c))
}

func boolNumber(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func formatNumber(f float64) string {
	switch {
	case f == 0:
		return "0"
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	}
	return strconv.FormatFloat(f, 'f', -1, 64)
}

func parseNumber(text string) float64 {
	text = strings.Trim(text, xmldom.Space)
	if strings.Trim(strings.TrimPrefix(text, "-"), "0123456789.") != "" {
		return math.NaN()
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil && !math.IsInf(f, 0) {
		return math.NaN()
	}
	return f
}

func (n *names) compile(e syntax.Expr) value {
	switch e := e.(type) {
	case syntax.Literal:
		return stringValue(func(context) string { return string(e) })
	case syntax.Numeral:
		return numberValue(func(context) float64 { return float64(e) })
	case *syntax.Negate:
		operand := n.compile(e.Operand)
		return numberValue(func(c context) float64 { return -n.toNumber(operand, c) })
	case *syntax.Binary:
		return n.binary(e.Op, n.compile(e.Left), n.compile(e.Right))
	case *syntax.Call:
		return n.call(e)
	case *syntax.Filter:
		set, predicates := n.compile(e.Set), n.compileAll(e.Predicates)
		return nodesValue(func(c context) []*Cursor { return filter(c, set.nodes(c), predicates) })
	default:
		p := n.compilePath(e.(*syntax.Path))
		return value{kind: syntax.NodeSet, path: p, nodes: func(c context) []*Cursor { return p.follow(c, p.steps) }}
	}
}

func (n *names) compileAll(exprs []syntax.Expr) []value {
	values := make([]value, len(exprs))
	for i, e := range exprs {
		values[i] = n.compile(e)
	}
	return values
}

var arithmetic = map[syntax.Op]func(a, b float64) float64{
	syntax.Add:      func(a, b float64) float64 { return a + b },
	syntax.Subtract: func(a, b float64) float64 { return a - b },
	syntax.Multiply: func(a, b float64) float64 { return a * b },
	syntax.Divide:   func(a, b float64) float64 { return a / b },
	syntax.Modulo:   math.Mod,
}

var comparisons = map[syntax.Op]func(a, b float64) bool{
	syntax.Equal:        func(a, b float64) bool { return a == b },
	syntax.NotEqual:     func(a, b float64) bool { return a != b },
	syntax.Less:         func(a, b float64) bool { return a < b },
	syntax.LessEqual:    func(a, b float64) bool { return a <= b },
	syntax.Greater:      func(a, b float64) bool { return a > b },
	syntax.GreaterEqual: func(a, b float64) bool { return a >= b },
}

func (n *names) binary(op syntax.Op, left, right value) value {
	if apply := arithmetic[op]; apply != nil {
		return numberValue(func(c context) float64 {
			c.spend(1)
			return apply(n.toNumber(left, c), n.toNumber(right, c))
		})
	}
	var test func(context) bool
	switch op {
	case syntax.Union:
		return nodesValue(func(c context) []*Cursor { return c.inOrder(append(left.nodes(c), right.nodes(c)...)) })
	case syntax.Or:
		test = func(c context) bool { return left.toBool(c) || right.toBool(c) }
	case syntax.And:
		test = func(c context) bool { return left.toBool(c) && right.toBool(c) }
	default:
		test = n.comparison(op, left, right)
	}
	return boolValue(func(c context) bool {
		c.spend(1)
		return test(c)
	})
}

// comparison follows XPath 1.0, 3.4.
func (n *names) comparison(op syntax.Op, left, right value) func(context) bool {
	holds := comparisons[op]
	either := func(t syntax.Type) bool { return left.kind == t || right.kind == t }
	equality := op == syntax.Equal || op == syntax.NotEqual
	switch {
	case either(syntax.Boolean) && (equality || either(syntax.NodeSet)):
		return func(c context) bool { return holds(boolNumber(left.toBool(c)), boolNumber(right.toBool(c))) }
	case either(syntax.Number) || !equality:
		return func(c context) bool {
			as, bs := n.numbers(left, c), n.numbers(right, c)
			return slices.ContainsFunc(as, func(a float64) bool {
				c.spend(len(bs))
				return slices.ContainsFunc(bs, func(b float64) bool { return holds(a, b) })
			})
		}
	case !either(syntax.NodeSet):
		return func(c context) bool { return left.text(c) == right.text(c) == (op == syntax.Equal) }
	case left.kind != syntax.NodeSet:
		left, right = right, left
	}
	anyNode := func(c context, nodes []*Cursor, text string) bool {
		c.spend(len(nodes))
		return slices.ContainsFunc(nodes, func(node *Cursor) bool { return n.equalsString(c.run, node, text) == (op == syntax.Equal) })
	}
	if right.kind == syntax.String {
		return func(c context) bool { return anyNode(c, left.nodes(c), right.text(c)) }
	}
	return func(c context) bool {
		nodes := left.nodes(c)
		return slices.ContainsFunc(right.nodes(c), func(other *Cursor) bool { return anyNode(c, nodes, n.stringValue(c.run, other)) })
	}
}

// numbers returns a node-set as the numbers of its nodes, and anything else as one number.
func (n *names) numbers(v value, c context) []float64 {
	if v.kind != syntax.NodeSet {
		return []float64{n.toNumber(v, c)}
	}
	var numbers []float64
	for _, node := range v.nodes(c) {
		numbers = append(numbers, parseNumber(n.stringValue(c.run, node)))
	}
	return numbers
}

// filter applies predicates to nodes, in place.
func filter(c context, nodes []*Cursor, predicates []value) []*Cursor {
	for _, p := range predicates {
		c.spend(len(nodes))
		kept := nodes[:0]
		for i, node := range nodes {
			c.node, c.position, c.size = node, i+1, len(nodes)
			if p.kind == syntax.Number && p.number(c) == float64(c.position) || p.kind != syntax.Number && p.toBool(c) {
				kept = append(kept, node)
			}
		}
		nodes = kept
	}
	return nodes
}
