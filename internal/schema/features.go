package schema

import (
	"fmt"
	"slices"
	"strings"
)

type verdict uint8

const (
	undecided verdict = iota
	deciding
	on
	off
)

func (c *compiler) compileFeatures() {
	for _, m := range c.schema.Modules {
		if m.current != m {
			continue
		}
		var defined []string
		m.Features = nil
		for _, u := range m.parts {
			for _, d := range u.root().each("feature") {
				defined = append(defined, d.Argument)
				if c.featureEnabled(d) {
					m.Features = append(m.Features, d.Argument)
				}
			}
		}
		for _, name := range c.opts.Features[m.Name] {
			if !slices.Contains(defined, name) {
				panic(failure{fmt.Errorf("module %s has no feature %q (features: %s)", m.Name, name, strings.Join(defined, ", "))})
			}
		}
	}
}

func (c *compiler) featureEnabled(d definition) bool {
	switch c.enabled[d.statement] {
	case deciding:
		fail(d.statement, "feature %s depends on itself", d.Argument)
	case undecided:
		c.enabled[d.statement] = deciding
		chosen, restricted := c.opts.Features[d.unit.module.Name]
		result := off
		if c.supported(d) && d.unit.module.current.Implemented && (!restricted || slices.Contains(chosen, d.Argument)) {
			result = on
		}
		c.enabled[d.statement] = result
	}
	return c.enabled[d.statement] == on
}

// supported reports whether all of a statement's if-feature conditions hold.
func (c *compiler) supported(d definition) bool {
	all := true
	for _, condition := range d.each("if-feature") {
		spaced := strings.NewReplacer("(", " ( ", ")", " ) ").Replace(condition.Argument)
		e := featureExpr{c, condition, strings.Fields(spaced)}
		all = e.or() && all
		if len(e.tokens) > 0 {
			e.malformed()
		}
	}
	return all
}

// featureExpr evaluates the expression of RFC 7950, 7.20.2 as it parses it.
type featureExpr struct {
	c      *compiler
	at     definition
	tokens []string
}

func (e *featureExpr) malformed() {
	fail(e.at.statement, "if-feature %q is not a valid expression", e.at.Argument)
}

func (e *featureExpr) accept(token string) bool {
	if len(e.tokens) == 0 || e.tokens[0] != token {
		return false
	}
	e.tokens = e.tokens[1:]
	return true
}

func (e *featureExpr) or() bool {
	result := e.and()
	for e.accept("or") {
		result = e.and() || result
	}
	return result
}

func (e *featureExpr) and() bool {
	result := e.factor()
	for e.accept("and") {
		result = e.factor() && result
	}
	return result
}

func (e *featureExpr) factor() bool {
	switch {
	case e.accept("not"):
		return !e.factor()
	case e.accept("("):
		result := e.or()
		if !e.accept(")") {
			e.malformed()
		}
		return result
	case len(e.tokens) == 0:
		e.malformed()
	}
	name := e.tokens[0]
	e.tokens = e.tokens[1:]
	return e.c.featureEnabled(e.at.lookup("feature", name))
}
