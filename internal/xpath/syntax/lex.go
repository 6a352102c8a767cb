package syntax

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenName
	tokenLiteral
	tokenNumber
	tokenSymbol
)

type token struct {
	kind   tokenKind
	prefix string // of a name
	text   string // a name's local part, which may be "*"; a literal without quotes
	at     int
}

// Error is a fault in an expression.
type Error struct {
	Offset int
	Cause  string
}

func (e *Error) Error() string { return fmt.Sprintf("%s at character %d", e.Cause, e.Offset+1) }

var symbols = []string{"//", "::", "..", "!=", "<=", ">=", "/", ".", "(", ")", "[", "]", "@", ",", "|", "+", "-", "=", "<", ">", "$"}

// scan returns the token at or after offset at, and the offset behind it.
func scan(s string, at int) (token, int, error) {
	for at < len(s) && strings.IndexByte(" \t\r\n", s[at]) >= 0 {
		at++
	}
	rest := s[at:]
	switch {
	case rest == "":
		return token{at: at}, at, nil
	case rest[0] == '"' || rest[0] == '\'':
		n := strings.IndexByte(rest[1:], rest[0])
		if n < 0 {
			return token{}, 0, &Error{at, "a string has no closing quote"}
		}
		return token{kind: tokenLiteral, text: rest[1 : n+1], at: at}, at + n + 2, nil
	case digits(rest) > 0 || rest[0] == '.' && digits(rest[1:]) > 0:
		n := digits(rest)
		if n < len(rest) && rest[n] == '.' {
			n += 1 + digits(rest[n+1:])
		}
		return token{kind: tokenNumber, text: rest[:n], at: at}, at + n, nil
	}
	if n := localPart(rest); n > 0 {
		if rest[0] != '*' && n < len(rest) && rest[n] == ':' {
			if m := localPart(rest[n+1:]); m > 0 {
				return token{kind: tokenName, prefix: rest[:n], text: rest[n+1 : n+1+m], at: at}, at + n + 1 + m, nil
			}
		}
		return token{kind: tokenName, text: rest[:n], at: at}, at + n, nil
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(rest, symbol) {
			return token{kind: tokenSymbol, text: symbol, at: at}, at + len(symbol), nil
		}
	}
	r, _ := utf8.DecodeRuneInString(rest)
	return token{}, 0, &Error{at, fmt.Sprintf("unexpected %q", r)}
}

func digits(s string) int {
	n := 0
	for n < len(s) && s[n] >= '0' && s[n] <= '9' {
		n++
	}
	return n
}

// localPart measures the NCName or "*" that s begins with.
func localPart(s string) int {
	if strings.HasPrefix(s, "*") {
		return 1
	}
	for i, r := range s {
		if r != '_' && !unicode.IsLetter(r) && (i == 0 || r != '-' && r != '.' && !unicode.IsDigit(r)) {
			return i
		}
	}
	return len(s)
}

// RewritePrefixes returns text with the prefix of each qualified name replaced
// by what rename returns. Strings that are one qualified name, as identities
// are, are offered too. Text behind a lexical fault is kept as it is.
func RewritePrefixes(text string, rename func(prefix, name string, quoted bool) string) string {
	var out strings.Builder
	copied := 0
	for at := 0; ; {
		t, next, err := scan(text, at)
		if err != nil || t.kind == tokenEnd {
			return out.String() + text[copied:]
		}
		at = next
		quoted := t.kind == tokenLiteral
		if quoted {
			inner, end, err := scan(t.text, 0)
			if err != nil || inner.at != 0 || end != len(t.text) {
				continue
			}
			inner.at = t.at + 1
			t = inner
		}
		if t.prefix != "" {
			out.WriteString(text[copied:t.at])
			out.WriteString(rename(t.prefix, t.text, quoted))
			copied = t.at + len(t.prefix)
		}
	}
}
