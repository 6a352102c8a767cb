package syntax

import (
	"strings"
	"testing"
)

func TestFaultsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "expression ends",
		"/a[":                    "expression ends",
		"a b":                    "expected an operator",
		"'open":                  "no closing quote",
		"nope(1)":                "no function nope()",
		"count(1)":               "needs a node-set",
		"not()":                  "does not take 0",
		"1 | a":                  "needs a node-set",
		"sideways::a":            "no axis",
		"$x":                     "no variables",
		strings.Repeat("(", 300): "nested more than",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}

func TestOperatorNamesAreNamesWhereNoOperatorCanBe(t *testing.T) {
	for text, want := range map[string]Type{"div div div": Number, "* * *": Number, "or or or": Boolean, "and/text": NodeSet, "a-b -c": Number} {
		if e, err := Parse(text); err != nil || e.Type() != want {
			t.Errorf("%q: got %v, %v", text, e, err)
		}
	}
}

func TestPrefixesAreRewrittenInNamesAndIdentitiesOnly(t *testing.T) {
	got := RewritePrefixes(`/a:b[a:c='a:d' and child::a:*="see a:d"]`, func(prefix, _ string, _ bool) string { return strings.ToUpper(prefix) })
	if want := `/A:b[A:c='A:d' and child::A:*="see a:d"]`; got != want {
		t.Errorf("got %s", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`/a:b[c='d'][2]/..//*|deref(current())/x`)
	f.Fuzz(func(t *testing.T, text string) {
		if same := RewritePrefixes(text, func(prefix, _ string, _ bool) string { return prefix }); same != text {
			t.Errorf("%q became %q", text, same)
		}
		if e, err := Parse(text); (e == nil) == (err == nil) {
			t.Errorf("%q gives %v and %v", text, e, err)
		}
	})
}
