package xsdregexp

import (
	"strings"
	"testing"
)

func TestPatternsMatchAsXMLSchemaSays(t *testing.T) {
	for _, c := range []struct{ pattern, yes, no string }{
		{`a|b`, "b", "ab"},
		{`^a$`, "^a$", "a"},
		{`a.b`, "aéb", "a\rb"},
		{`[a-z-[aeiou]]+`, "xyz", "xaz"},
		{`[^a-c-[x]]`, "y", "x"},
		{`[+-]?\d+`, "-١٢", "1.0"},
		{`\w+`, "é+1", "a_b"},
		{`\i\c*`, "_a-1", "1a"},
		{`\S\s\D`, "a b", "a 1"},
		{`\p{IsBasicLatin}+\P{L}`, "ab1", "é1"},
		{`[\p{Lu}\-\]]`, "]", "a"},
		{`x{2,}`, "xxx", "x"},
		{`x{0}y`, "y", "xy"},
		{`.{1,2000}`, strings.Repeat("x", 2000), strings.Repeat("x", 2001)},
		{`(a{1,63}\.){1,127}`, strings.Repeat("aa.", 127), strings.Repeat("a.", 128)},
		{`a`, "a", "a\n"},
	} {
		re, err := Compile(c.pattern)
		if err != nil || !re.MatchString(c.yes) || re.MatchString(c.no) {
			t.Errorf("%s should match %.20q and not %.20q (error: %v)", c.pattern, c.yes, c.no, err)
		}
	}
}

func TestBadPatternsAreRefused(t *testing.T) {
	for _, pattern := range []string{`(a`, `a)`, `[a`, `[z-a]`, `*a`, `a{2,1}`, `\b`, `\p{Nope}`, `a\`, `(?=a)`} {
		if _, err := Compile(pattern); err == nil {
			t.Errorf("%s was accepted", pattern)
		}
	}
}

func FuzzCompile(f *testing.F) {
	f.Add(`[a-z-[b]]{1,3}(\d|\p{L})*`, "ac1")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		re, err := Compile(pattern)
		if err != nil {
			return
		}
		if grouped, err := Compile("(" + pattern + ")"); err == nil && grouped.MatchString(text) != re.MatchString(text) {
			t.Errorf("brackets around %q change whether it matches %q", pattern, text)
		}
	})
}
