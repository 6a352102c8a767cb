// Package xpath evaluates XPath 1.0, with the functions of RFC 7950, 10, on data trees.
//
// An Engine and its expressions are safe for concurrent use. Each evaluation
// has a budget of steps, so no expression can hold up a device. The content of
// anydata is opaque.
package xpath

import (
	"errors"
	"fmt"
	"sync"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// Limits bounds what clients' expressions may cost.
type Limits struct {
	Length int // bytes of text
	Steps  int // nodes visited in one evaluation
}

// DefaultLimits are the documented defaults.
var DefaultLimits = Limits{Length: 16 << 10, Steps: 10_000_000}

// ErrBudget is wrapped by the error of an evaluation that used up its steps.
var ErrBudget = errors.New("the XPath expression is too costly")

// An Engine compiles expressions for one schema.
type Engine struct {
	schema   *schema.Schema
	compiled sync.Map // *schema.XPath to *Expr
}

// NewEngine returns an engine for s.
func NewEngine(s *schema.Schema) *Engine { return &Engine{schema: s} }

// Schema returns the engine's schema.
func (e *Engine) Schema() *schema.Schema { return e.schema }

// An Expr is a compiled expression.
type Expr struct {
	engine *Engine
	names  *names
	syntax syntax.Expr
	value  value
	steps  int
}

// Filter compiles a client's expression. Declared prefixes win over module
// names, and a step with no prefix stays in its parent's module, if that has such
// a node. It sees only the nodes that are in the tree.
func (e *Engine) Filter(text string, declared schema.Prefixes, limits Limits) (*Expr, error) {
	if len(text) > limits.Length {
		return nil, fmt.Errorf("the XPath expression has %d bytes; the limit is %d (--max-xpath-length)", len(text), limits.Length)
	}
	parsed, err := syntax.Parse(text)
	if err != nil {
		return nil, err
	}
	return e.compile(parsed, &names{schema: e.schema, declared: declared}, limits.Steps)
}

// FilterValue compiles the value of an xpath1.0 leaf.
func (e *Engine) FilterValue(v schema.Value, limits Limits) (*Expr, error) {
	if v.XML == nil {
		return e.Filter(v.Text, nil, limits)
	}
	return e.Filter(v.XML.Text, v.XML, limits)
}

// Of returns a module's expression, which sees the defaults in use too (RFC 7950, 6.4.1).
func (e *Engine) Of(x *schema.XPath) *Expr {
	if known, ok := e.compiled.Load(x); ok {
		return known.(*Expr)
	}
	expr, err := e.compile(x.Expr, &names{schema: e.schema, module: x}, DefaultLimits.Steps)
	if err != nil {
		// A bad pattern in re-match() fails each evaluation, not the whole module.
		expr.value = value{kind: syntax.NodeSet, nodes: func(context) []*Cursor { panic(abort{err}) }}
	}
	e.compiled.Store(x, expr)
	return expr
}

// abort carries an error out of the compiler's or the evaluator's recursion.
type abort struct{ error }

func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case abort:
		*err = r.error
	default:
		panic(r)
	}
}

func (e *Engine) compile(parsed syntax.Expr, n *names, steps int) (x *Expr, err error) {
	defer catch(&err)
	x = &Expr{engine: e, names: n, syntax: parsed, steps: steps}
	x.value = n.compile(parsed)
	return x, nil
}

// SelectsNodes reports whether the expression's result is a node-set.
func (x *Expr) SelectsNodes() bool { return x.value.kind == syntax.NodeSet }

func (x *Expr) newRun() run {
	return run{engine: x.engine, left: x.steps, budget: x.steps, defaults: x.names.module != nil}
}

func (x *Expr) start(at *Cursor) context { return new(x.newRun()).at(at) }

// Bool evaluates the expression at a node and converts the result to a boolean.
func (x *Expr) Bool(at *Cursor) (result bool, err error) {
	defer catch(&err)
	return x.value.toBool(x.start(at)), nil
}

// Text evaluates the expression at a node and converts the result to a string.
func (x *Expr) Text(at *Cursor) (result string, err error) {
	defer catch(&err)
	return x.names.toString(x.value, x.start(at)), nil
}

// Nodes evaluates an expression that SelectsNodes, and returns them in document order.
func (x *Expr) Nodes(at *Cursor) (result []*Cursor, err error) {
	defer catch(&err)
	return x.value.nodes(x.start(at)), nil
}

// Select marks the nodes that the expression selects in root.
func (x *Expr) Select(root *tree.Node, into *tree.Selection) error {
	nodes, err := x.Nodes(Root(root))
	for _, c := range nodes {
		c.selection(into).Whole()
	}
	return err
}

// Allows reports whether the when conditions of s hold below parent. If not,
// it returns the one that fails.
func (e *Engine) Allows(parent *Cursor, s *schema.Node) (failed *schema.When, err error) {
	if len(s.Whens) == 0 {
		return nil, nil
	}
	defer catch(&err)
	return e.newRun().failingWhen(parent, s), nil
}

// Resolves reports whether the leafref or instance-identifier t, with value v, points at a node.
func (e *Engine) Resolves(at *Cursor, t *schema.Type, v schema.Value) (found bool, err error) {
	defer catch(&err)
	return len(e.newRun().targets(at, t, v)) > 0, nil
}

// Instances returns the instances of s below parent, or the default in use.
func (e *Engine) Instances(parent *Cursor, s *schema.Node) (found []*Cursor, err error) {
	defer catch(&err)
	return e.newRun().instances(nil, parent, s), nil
}

func (e *Engine) newRun() *run {
	return &run{engine: e, left: DefaultLimits.Steps, budget: DefaultLimits.Steps, defaults: true}
}

// A run is the state of one evaluation.
type run struct {
	engine       *Engine
	left, budget int
	defaults     bool
	deciding     []*schema.Node // nodes whose when conditions are being evaluated
	scratch      *Matcher       // or nil
}

type context struct {
	*run
	node, current  *Cursor
	position, size int
}

func (r *run) at(c *Cursor) context { return context{r, c, c, 1, 1} }

func (r *run) spend(steps int) {
	if r.left -= steps; r.left < 0 {
		panic(abort{fmt.Errorf("%w: it takes more than %d steps (--max-xpath-steps)", ErrBudget, r.budget)})
	}
}
