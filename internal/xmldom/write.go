package xmldom

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsName reports whether s can be the local name of an element.
func IsName(s string) bool {
	for i, r := range s {
		if !isNameChar(r) || i == 0 && r != '_' && !unicode.IsLetter(r) {
			return false
		}
	}
	return s != ""
}

func isNameChar(r rune) bool {
	return unicode.IsLetter(r) || r == '-' || r == '_' || r == '.' || unicode.IsDigit(r) || unicode.IsMark(r)
}

// AppendText appends s as character data. What XML cannot carry becomes U+FFFD.
func AppendText(b []byte, s string) []byte { return appendEscaped(b, s, false) }

// plain marks the bytes that are never escaped.
var plain = func() (table [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		table[c] = c != '&' && c != '<' && c != '>' && c != '"'
	}
	return table
}()

func appendEscaped(b []byte, s string, attribute bool) []byte {
	copied := 0
	for i := 0; i < len(s); {
		c, size := s[i], 1
		if plain[c] {
			i++
			continue
		}
		escape := ""
		switch {
		case c == '&':
			escape = "&amp;"
		case c == '<':
			escape = "&lt;"
		case c == '>': // also keeps "]]>]]>" out of every message
			escape = "&gt;"
		case c == '\r':
			escape = "&#13;"
		case c == '"' && attribute:
			escape = "&quot;"
		case c == '\n' && attribute:
			escape = "&#10;"
		case c == '\t' && attribute:
			escape = "&#9;"
		case c < ' ' && c != '\n' && c != '\t':
			escape = "\ufffd"
		case c >= utf8.RuneSelf:
			var r rune
			if r, size = utf8.DecodeRuneInString(s[i:]); r >= 0xFFFD && r <= 0xFFFF {
				escape = "\ufffd"
			}
		}
		if escape != "" {
			b = append(append(b, s[copied:i]...), escape...)
			copied = i + size
		}
		i += size
	}
	return append(b, s[copied:]...)
}

// AppendAttr appends a space and prefix:name="value". The prefix may be empty.
func AppendAttr(b []byte, prefix, name, value string) []byte {
	b = append(b, ' ')
	if prefix != "" {
		b = append(append(b, prefix...), ':')
	}
	b = append(append(b, name...), '=', '"')
	return append(appendEscaped(b, value, true), '"')
}

// AppendLeaf appends an element that holds only text.
func AppendLeaf(b []byte, name, text string) []byte {
	b = append(append(append(b, '<'), name...), '>')
	return AppendEnd(AppendText(b, text), name)
}

// AppendEnd appends an end tag.
func AppendEnd(b []byte, name string) []byte {
	return append(append(append(b, '<', '/'), name...), '>')
}

// Append appends the element where the default namespace is inherited. Each
// prefix that its text may be using is declared, so the copy means the same.
func (e *Element) Append(b []byte, inherited string) []byte {
	b = append(append(b, '<'), e.Name...)
	if e.Namespace != inherited {
		b = AppendAttr(b, "", "xmlns", e.Namespace)
	}
	b = e.AppendAttrs(b)
	if e.Text == "" && len(e.Children) == 0 {
		return append(b, '/', '>')
	}
	return AppendEnd(e.AppendContent(append(b, '>'), e.Namespace), e.Name)
}

// AppendContent appends what is between the element's tags.
func (e *Element) AppendContent(b []byte, inherited string) []byte {
	b = AppendText(b, e.Text)
	for _, c := range e.Children {
		b = c.Append(b, inherited)
	}
	return b
}

// AppendAttrs appends the attributes, and declares the prefixes that they and the text use.
func (e *Element) AppendAttrs(b []byte) []byte {
	var declared []string
	declare := func(prefix string) {
		if uri, ok := e.Scope.Namespace(prefix); ok && prefix != "" && prefix != "xml" && !slices.Contains(declared, prefix) {
			declared = append(declared, prefix)
			b = AppendAttr(b, "xmlns", prefix, uri)
		}
	}
	eachPrefix(e.Text, declare)
	for _, a := range e.Attrs {
		declare(a.Prefix)
		eachPrefix(a.Value, declare)
		b = AppendAttr(b, a.Prefix, a.Name, a.Value)
	}
	return b
}

// eachPrefix visits each name that stands before a colon.
func eachPrefix(text string, visit func(string)) {
	for {
		before, after, found := strings.Cut(text, ":")
		if !found {
			return
		}
		visit(before[len(strings.TrimRightFunc(before, isNameChar)):])
		text = after
	}
}

// AppendIndented appends the element for people to read, a line for each descendant.
func (e *Element) AppendIndented(b []byte, inherited string, depth int) []byte {
	indent := strings.Repeat("  ", depth)
	b = append(b, indent...)
	if len(e.Children) == 0 || e.Text != "" {
		return append(e.Append(b, inherited), '\n')
	}
	tag := *e
	tag.Children = nil
	b = tag.Append(b, inherited)
	b = append(b[:len(b)-len("/>")], ">\n"...)
	for _, c := range e.Children {
		b = c.AppendIndented(b, e.Namespace, depth+1)
	}
	return append(AppendEnd(append(b, indent...), e.Name), '\n')
}
