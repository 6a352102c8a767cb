package syntax

import (
	"fmt"
	"slices"
	"strconv"
)

const maxNesting = 256

// Parse parses and type-checks one expression.
func Parse(text string) (Expr, error) {
	p := &parser{text: text}
	p.advance()
	e := p.expr()
	if p.token.kind != tokenEnd {
		p.unexpected("an operator")
	}
	if p.err != nil {
		return nil, p.err
	}
	return e, nil
}

// After the first fault the parser sees only the end, so every loop stops.
type parser struct {
	text  string
	token token
	next  int
	depth int
	err   error
}

func (p *parser) stop(err error) {
	if p.err == nil {
		p.err = err
	}
	p.token, p.next = token{at: len(p.text)}, len(p.text)
}

func (p *parser) fail(at int, cause string) { p.stop(&Error{at, cause}) }

func (p *parser) unexpected(want string) {
	if p.token.kind == tokenEnd {
		p.fail(p.token.at, "expected "+want+", but the expression ends")
	} else {
		p.fail(p.token.at, fmt.Sprintf("expected %s, found %q", want, p.token.text))
	}
}

func (p *parser) advance() {
	var err error
	if p.token, p.next, err = scan(p.text, p.next); err != nil {
		p.stop(err)
	}
}

func (p *parser) is(symbol string) bool { return p.token.kind == tokenSymbol && p.token.text == symbol }

func (p *parser) nextIs(symbol string) bool {
	t, _, _ := scan(p.text, p.next)
	return t.kind == tokenSymbol && t.text == symbol
}

func (p *parser) accept(symbol string) bool {
	if !p.is(symbol) {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(symbol string) {
	if !p.accept(symbol) {
		p.unexpected(strconv.Quote(symbol))
	}
}

var precedence = [][]Op{
	{Or}, {And}, {Equal, NotEqual}, {Less, LessEqual, Greater, GreaterEqual}, {Add, Subtract}, {Multiply, Divide, Modulo},
}

func (p *parser) expr() Expr {
	if p.depth++; p.depth > maxNesting {
		p.fail(p.token.at, fmt.Sprintf("the expression is nested more than %d deep", maxNesting))
	}
	defer func() { p.depth-- }()
	return p.binary(0)
}

func (p *parser) binary(level int) Expr {
	if level == len(precedence) {
		return p.unary()
	}
	left := p.binary(level + 1)
	// Behind an operand, a bare name can only be an operator (XPath 1.0, 3.7).
	for p.token.kind != tokenLiteral && p.token.prefix == "" && slices.Contains(precedence[level], Op(p.token.text)) {
		op := Op(p.token.text)
		p.advance()
		left = &Binary{op, left, p.binary(level + 1)}
	}
	return left
}

func (p *parser) unary() Expr {
	negations := 0
	for p.accept("-") {
		negations++
	}
	at := p.token.at
	e := p.path()
	for p.accept("|") {
		e = &Binary{Union, p.nodeSet(e, at, "|"), p.nodeSet(p.path(), at, "|")}
	}
	for range negations {
		e = &Negate{e}
	}
	return e
}

func (p *parser) nodeSet(e Expr, at int, user string) Expr {
	if e.Type() != NodeSet {
		p.fail(at, user+" needs a node-set")
	}
	return e
}

func (p *parser) path() Expr {
	path, at := &Path{}, p.token.at
	switch start := p.primary(); {
	case start != nil:
		if p.is("[") {
			start = &Filter{p.nodeSet(start, at, "a predicate"), p.predicates()}
		}
		if !p.is("/") && !p.is("//") {
			return start
		}
		path.Start = p.nodeSet(start, at, "/")
	case p.accept("/"):
		path.Absolute = true
		if p.token.kind != tokenName && !p.is(".") && !p.is("..") && !p.is("@") {
			return path
		}
		path.Steps = []Step{p.step()}
	case p.is("//"):
		path.Absolute = true
	default:
		path.Steps = []Step{p.step()}
	}
	for {
		if p.accept("//") {
			path.Steps = append(path.Steps, Step{Axis: DescendantOrSelf, Test: AnyNode})
		} else if !p.accept("/") {
			return path
		}
		path.Steps = append(path.Steps, p.step())
	}
}

// primary returns nil where a location path begins.
func (p *parser) primary() Expr {
	t := p.token
	_, nodeType := nodeTypes[t.text]
	switch {
	case t.kind == tokenLiteral:
		p.advance()
		return Literal(t.text)
	case t.kind == tokenNumber:
		p.advance()
		f, _ := strconv.ParseFloat(t.text, 64) // overflow gives infinity, as IEEE 754 asks
		return Numeral(f)
	case p.is("$"):
		p.fail(t.at, "there are no variables")
	case p.accept("("):
		e := p.expr()
		p.expect(")")
		return e
	case t.kind == tokenName && t.text != "*" && !nodeType && p.nextIs("("):
		return p.call()
	}
	return nil
}

func (p *parser) call() Expr {
	t := p.token
	sig, known := signatures[t.text]
	if !known || t.prefix != "" {
		p.fail(t.at, fmt.Sprintf("there is no function %s()", p.text[t.at:p.next]))
	}
	p.advance()
	p.expect("(")
	c := &Call{Name: t.text}
	for more := !p.is(")"); more; more = p.accept(",") {
		c.Args = append(c.Args, p.expr())
	}
	p.expect(")")
	if len(c.Args) < sig.min || len(c.Args) > sig.max {
		p.fail(t.at, fmt.Sprintf("%s() does not take %d arguments", c.Name, len(c.Args)))
	} else if sig.nodes && len(c.Args) > 0 {
		p.nodeSet(c.Args[0], t.at, c.Name+"()")
	}
	return c
}

func (p *parser) step() Step {
	var s Step
	switch {
	case p.accept("."):
		return Step{Axis: Self, Test: AnyNode}
	case p.accept(".."):
		return Step{Axis: Parent, Test: AnyNode}
	case p.accept("@"):
		s.Axis = Attribute
	case p.token.kind == tokenName && p.nextIs("::"):
		axis, known := axes[p.token.text]
		if !known || p.token.prefix != "" {
			p.fail(p.token.at, fmt.Sprintf("there is no axis %q", p.token.text))
		}
		s.Axis = axis
		p.advance()
		p.advance()
	}
	t := p.token
	if t.kind != tokenName {
		p.unexpected("a name")
		return s
	}
	p.advance()
	switch test, nodeType := nodeTypes[t.text]; {
	case nodeType && t.prefix == "" && p.accept("("):
		if t.text == "processing-instruction" && p.token.kind == tokenLiteral {
			p.advance()
		}
		p.expect(")")
		s.Test = test
	case t.text == "*":
		s.Test, s.Prefix = AnyElement, t.prefix
	default:
		s.Prefix, s.Name = t.prefix, t.text
	}
	s.Predicates = p.predicates()
	return s
}

func (p *parser) predicates() []Expr {
	var list []Expr
	for p.accept("[") {
		list = append(list, p.expr())
		p.expect("]")
	}
	return list
}
