package xpath_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/treetest"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath"
)

const sample = `{"farm:types": {"kind": "farm-shop:duck", "colour": "green", "switches": "b", "where": "/farm:farm/barn[name='2']", "farm-shop:text": "s"},
	"farm:farm": {"barn": [{"name": 1, "number": 3}, {"name": 2, "number": 1}]}, "farm:staff": {"worker": [{"name": 1, "barn": 1}]}}`

func TestYANGFunctionsAndPrefixes(t *testing.T) {
	m := treetest.Model(t)
	root := xpath.Root(treetest.Parse(t, m.Schema, sample))
	declared := &xmldom.Scope{Prefix: "z", URI: "urn:test:shop", Outer: &xmldom.Scope{Prefix: "farm-shop", URI: "urn:other"}}
	for text, want := range map[string]string{
		`derived-from(/farm:types/kind, 'farm:bird')`:                     "true",
		`derived-from(/farm:types/kind, 'z:duck')`:                        "false",
		`derived-from-or-self(/farm:types/kind, 'z:duck')`:                "true",
		`/farm:types/kind = 'z:duck'`:                                     "true",
		`enum-value(/farm:types/colour)`:                                  "7",
		`bit-is-set(/farm:types/switches, 'a')`:                           "false",
		`re-match('1.2', '\d\.\d')`:                                       "true",
		`deref(/farm:staff/worker/barn)/../number`:                        "3",
		`deref(/farm:types/where)/number`:                                 "1",
		`/farm:farm/barn[name = current()/farm:staff/worker/barn]/number`: "3",
		`/farm:types/z:text`:                                              "s",
		`count(/farm:types/text)`:                                         "0", // no prefix: the parent's module
		`count(/farm:types/farm-shop:text)`:                               "0", // a declared prefix wins over a module's name
		`count(/farm:types/z:*) + count(//text)`:                          "2",
		`count(/farm:farm/open)`:                                          "0", // a filter sees no defaults
		`not(0) and 1 div 0 > 0 and -1 mod 2 = -1`:                        "true",
		`substring('12345', 1.5, 2.6)`:                                    "234",
		`concat(round(-0.2), round(2.5), 0 div 0)`:                        "03NaN",
	} {
		if got, err := testenv.Must(m.Engine.Filter(text, declared, xpath.DefaultLimits))(t).Text(root); err != nil || got != want {
			t.Errorf("%s: got %q (%v), want %q", text, got, err, want)
		}
	}
}

func TestACostlyExpressionRunsOutOfSteps(t *testing.T) {
	m := treetest.Model(t)
	x := testenv.Must(m.Engine.Filter(strings.Repeat("//*[", 30)+"1"+strings.Repeat("]", 30), nil, xpath.Limits{Length: 1000, Steps: 100_000}))(t)
	if _, err := x.Bool(xpath.Root(treetest.Parse(t, m.Schema, sample))); !errors.Is(err, xpath.ErrBudget) {
		t.Errorf("got %v", err)
	}
}

// A grammar writes random expressions. Numbers that are not whole never become
// strings, since libxml2 writes those with too few digits.
type grammar struct{ *rand.Rand }

func (g grammar) expand(depth int, forms ...string) string {
	if depth <= 0 {
		forms = forms[:2]
	}
	return regexp.MustCompile(`[A-Z]\b`).ReplaceAllStringFunc(treetest.Pick(g.Rand, forms...), func(symbol string) string { return g.symbol(symbol, depth-1) })
}

func (g grammar) symbol(symbol string, depth int) string {
	switch symbol {
	case "T":
		return g.expand(1, "barn", "stall", "name", "id", "number", "meals", "*", "*", "node()", "text()")
	case "X":
		return g.expand(1, "child", "descendant", "descendant-or-self", "parent", "ancestor", "ancestor-or-self", "self",
			"following", "following-sibling", "preceding", "preceding-sibling")
	case "P":
		return g.expand(depth, "//T", ".//T", "P/T", "P/X::T", "P/X::T[N]", "P/X::T[B]", "(P)[N]", "(P | P)", "P/..", "//barn[name = '2']", "//stall[B][last()]")
	case "N":
		return g.expand(depth, "1", "2", "count(P)", "sum(P)", "N + N", "N - N", "N * N", "N div N", "N mod N", "-(N)", "round(N)",
			"floor(N)", "ceiling(N)", "number(S)", "number(B)", "string-length(S)", "1.5")
	case "S":
		return g.expand(depth, "'1'", "' a  b '", "string(P)", "local-name(P)", "concat(S, S)", "substring(S, N, N)", "substring(S, N)",
			"normalize-space(S)", "translate(S, '12a', 'x')", "substring-before(S, S)", "substring-after(S, S)", "string(B)", "string(count(P))")
	case "B":
		return g.expand(depth, "true()", "boolean(*)", "(V = V)", "(V != V)", "(V < V)", "(V >= V)", "(V and V)", "(V or V)", "not(V)",
			"contains(S, S)", "starts-with(S, S)", "boolean((P)[position() < last()])")
	}
	return g.symbol(treetest.Pick(g.Rand, "P", "N", "S", "B"), depth+1)
}

func TestResultsEqualXmllints(t *testing.T) {
	xmllint, m, path := testenv.Program(t, "xmllint"), treetest.Model(t), filepath.Join(t.TempDir(), "data.xml")
	foreign := regexp.MustCompile(`<kind .*?</kind>|<price .*?</price>`) // prefixes are tested above
	for seed := range uint64(40) {
		text := foreign.ReplaceAllString(treetest.NewGenerator(m.Schema, seed, "farm").Tree(50).String(), "")
		data := treetest.Parse(t, m.Schema, text)
		testenv.Check(t, os.WriteFile(path, []byte(strings.Replace(data.String(), ` xmlns="urn:test:farm"`, "", 1)), 0o600))
		g := grammar{rand.New(rand.NewPCG(seed, 1))}
		var expressions []string
		for range 25 {
			p := g.symbol("P", 3)
			expressions = append(expressions, g.symbol("B", 3), g.symbol("S", 3), g.symbol("N", 3),
				fmt.Sprintf("concat(count(%s), ':', local-name((%[1]s)[2]), ':', (%[1]s)[last()])", p))
		}
		output, err := exec.Command(xmllint, "--xpath", "concat("+strings.Join(expressions, ",'|',")+",'|')", path).CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %.500s", err, output)
		}
		for i, want := range strings.Split(string(output), "|")[:len(expressions)] {
			got, err := testenv.Must(m.Engine.Filter(expressions[i], nil, xpath.DefaultLimits))(t).Text(xpath.Root(data))
			a, _ := strconv.ParseFloat(got, 64)
			b, _ := strconv.ParseFloat(want, 64)
			if isNumber := i%4 == 2; err != nil || got != want && (!isNumber || !(math.Abs(a-b) <= 1e-9*math.Abs(b))) {
				t.Errorf("seed %d: %s: got %q (%v), xmllint %q", seed, expressions[i], got, err, want)
			}
		}
	}
}

func FuzzFilter(f *testing.F) {
	m := treetest.Model(f)
	root := xpath.Root(treetest.Parse(f, m.Schema, sample))
	f.Add(`deref(//barn)/preceding::*[name = '1']/text() | /farm:types/*`)
	f.Fuzz(func(t *testing.T, text string) {
		limits := xpath.Limits{Length: 200, Steps: 10_000}
		x, err := m.Engine.Filter(text, nil, limits)
		negated, failure := m.Engine.Filter("not("+text+")", nil, limits)
		if err != nil || failure != nil {
			return
		}
		x.Reads(m.Schema.Root)
		yes, err := x.Bool(root)
		if no, failure := negated.Bool(root); err == nil && failure == nil && yes == no {
			t.Errorf("%s and its negation are both %v", text, yes)
		}
	})
}
