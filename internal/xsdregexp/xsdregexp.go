// Package xsdregexp translates the regular expressions of XML Schema, which
// YANG patterns use, into Go's. They match whole strings, have no anchors,
// and can subtract one character class from another.
package xsdregexp

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

const (
	maxNesting = 200
	maxRepeat  = 1000    // the most that package regexp takes in one count
	maxSize    = 4 << 20 // of a translation
)

var errTooLarge = errors.New("the pattern is too large")

// Compile returns a regexp that matches exactly the strings that pattern does.
func Compile(pattern string) (*regexp.Regexp, error) {
	p := &parser{rest: []rune(pattern)}
	body, _, err := p.alternatives(0)
	if err != nil {
		return nil, err
	}
	if len(p.rest) > 0 {
		return nil, errors.New(`")" has no "("`)
	}
	re, err := regexp.Compile(`\A(?:` + body + `)\z`)
	if err != nil {
		return nil, errTooLarge
	}
	return re, nil
}

type parser struct{ rest []rune }

func (p *parser) peek(r rune) bool { return len(p.rest) > 0 && p.rest[0] == r }

func (p *parser) accept(r rune) bool {
	if !p.peek(r) {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

func (p *parser) take() rune {
	r := p.rest[0]
	p.rest = p.rest[1:]
	return r
}

// upTo consumes the text before end, and end.
func (p *parser) upTo(end rune) (string, error) {
	for i, r := range p.rest {
		if r == end {
			text := string(p.rest[:i])
			p.rest = p.rest[i+1:]
			return text, nil
		}
	}
	return "", fmt.Errorf("%q is missing", string(end))
}

// alternatives also returns the largest product of nested counts.
func (p *parser) alternatives(depth int) (string, int, error) {
	if depth > maxNesting {
		return "", 0, errTooLarge
	}
	var out strings.Builder
	most := 1
	for len(p.rest) > 0 && !p.peek(')') {
		if p.accept('|') {
			out.WriteByte('|')
			continue
		}
		piece, product, err := p.atom(depth)
		if err == nil {
			piece, product, err = p.quantified(piece, product)
		}
		if err != nil {
			return "", 0, err
		}
		most = max(most, product)
		if out.WriteString(piece); out.Len() > maxSize {
			return "", 0, errTooLarge
		}
	}
	return out.String(), most, nil
}

func (p *parser) atom(depth int) (string, int, error) {
	var class set
	var err error
	switch r := p.take(); r {
	case '(':
		body, product, err := p.alternatives(depth + 1)
		if err == nil && !p.accept(')') {
			err = errors.New(`")" is missing`)
		}
		return "(?:" + body + ")", product, err
	case '*', '+', '?':
		err = fmt.Errorf("%q has nothing to repeat", string(r))
	case '.':
		return `[^\n\r]`, 1, nil
	case '[':
		class, err = p.class(depth)
	case '\\':
		class, err = p.escape()
	default:
		return regexp.QuoteMeta(string(r)), 1, nil
	}
	return class.String(), 1, err
}

func (p *parser) quantified(atom string, product int) (string, int, error) {
	if p.peek('*') || p.peek('+') || p.peek('?') {
		atom += string(p.take())
		p.accept('?') // laziness, which some vendors write, cannot change a whole match
		return atom, product, nil
	}
	if !p.accept('{') {
		return atom, product, nil
	}
	text, err := p.upTo('}')
	if err != nil {
		return "", 0, err
	}
	low, high, isRange := strings.Cut(text, ",")
	open := isRange && high == ""
	if !isRange || open {
		high = low
	}
	least, err1 := strconv.ParseUint(low, 10, 20)
	most, err2 := strconv.ParseUint(high, 10, 20)
	if err1 != nil || err2 != nil || least > most {
		return "", 0, fmt.Errorf("{%s} is not a valid count", text)
	}
	// Go limits the product of nested counts, so a large one is written in parts.
	part := max(maxRepeat/product, 1)
	var out strings.Builder
	for lo, hi := int(least), int(most); hi > 0; lo, hi = max(lo-part, 0), hi-part {
		if fmt.Fprintf(&out, "%s{%d,%d}", atom, min(lo, part), min(hi, part)); out.Len() > maxSize {
			return "", 0, errTooLarge
		}
	}
	if open {
		out.WriteString(atom + "*")
	}
	return out.String(), product * max(min(int(most), part), 1), nil
}

// class reads what follows a "[".
func (p *parser) class(depth int) (set, error) {
	if depth > maxNesting {
		return nil, errTooLarge
	}
	negated := p.accept('^')
	var members, excluded set
	for first := true; first || !p.accept(']'); first = false {
		var err error
		switch {
		case len(p.rest) == 0 || excluded != nil:
			err = errors.New(`"]" is missing`)
		case !first && len(p.rest) > 1 && p.rest[0] == '-' && p.rest[1] == '[':
			p.rest = p.rest[2:]
			excluded, err = p.class(depth + 1)
		default:
			var item set
			item, err = p.classItem()
			members = members.union(item)
		}
		if err != nil {
			return nil, err
		}
	}
	if negated {
		members = members.not()
	}
	return members.not().union(excluded).not(), nil
}

func (p *parser) classItem() (set, error) {
	from, err := p.classChar()
	if err != nil || !from.single() || len(p.rest) < 2 || p.rest[0] != '-' || p.rest[1] == ']' || p.rest[1] == '[' {
		return from, err
	}
	p.take()
	to, err := p.classChar()
	if err != nil {
		return nil, err
	}
	if !to.single() || to[0].lo < from[0].lo {
		return nil, fmt.Errorf("the range from %q runs backwards or has no end", string(from[0].lo))
	}
	return set{{from[0].lo, to[0].lo}}, nil
}

func (p *parser) classChar() (set, error) {
	if r := p.take(); r != '\\' {
		return set{{r, r}}, nil
	}
	return p.escape()
}

// escape reads what follows a backslash.
func (p *parser) escape() (set, error) {
	if len(p.rest) == 0 {
		return nil, errors.New("the pattern ends with a backslash")
	}
	r := p.take()
	if i := strings.IndexRune("nrt", r); i >= 0 {
		return chars("\n\r\t"[i : i+1]), nil
	}
	var class set
	switch r {
	case 's', 'S':
		class = chars(" \t\n\r")
	case 'd', 'D':
		class = category("Nd")
	case 'w', 'W':
		class = category("L").union(category("M")).union(category("N")).union(category("S"))
	case 'i', 'I':
		class = nameStart
	case 'c', 'C':
		class = nameStart.union(nameRest)
	case 'p', 'P':
		if !p.accept('{') {
			return nil, errors.New(`\p needs a {name}`)
		}
		name, err := p.upTo('}')
		if err != nil {
			return nil, err
		}
		if class = property(name); class == nil {
			return nil, fmt.Errorf("there is no character category or block %q", name)
		}
	default:
		if r >= '0' && r <= '9' || r|0x20 >= 'a' && r|0x20 <= 'z' {
			return nil, fmt.Errorf(`XML Schema has no escape \%c`, r)
		}
		return set{{r, r}}, nil
	}
	if r < 'a' {
		return class.not(), nil
	}
	return class, nil
}
