// Package printable keeps text from devices and files from acting on a terminal.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// Word returns text as it is if it is one plain word, and else quoted.
func Word(text string) string {
	if text == "" || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == ' ' || r == '"' }) {
		return strconv.Quote(text)
	}
	return text
}

// Lines replaces each control character but newline and tab.
func Lines(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
