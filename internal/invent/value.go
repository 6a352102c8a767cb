package invent

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/pushlab/pushlab/internal/schema"
)

// value tries texts until the leaf's type takes one.
func (in *Inventor) value(leaf *schema.Node) (schema.Value, bool) {
	const tries = 30
	for try := range tries {
		if v, valid := in.parse(leaf, in.text(leaf.Name, leaf.Type, try)); valid {
			return v, true
		}
	}
	return schema.Value{}, false
}

func (in *Inventor) parse(leaf *schema.Node, text string) (schema.Value, bool) {
	v, err := in.Schema.Parse(leaf, schema.Lexical{Text: text})
	return v, err == nil
}

// familiar gives common typedefs values that look right. Addresses are from the ranges for documentation.
var familiar = map[string]string{
	"ietf-inet-types:ipv4-address": "192.0.2.%d", "ietf-inet-types:ipv4-prefix": "198.18.%d.0/24",
	"ietf-inet-types:ipv6-address": "2001:db8::%d", "ietf-inet-types:ipv6-prefix": "2001:db8:%d::/48",
	"ietf-inet-types:domain-name": "host%d.example", "ietf-inet-types:uri": "https://host%d.example/",
	"ietf-yang-types:dotted-quad": "192.0.2.%d", "ietf-yang-types:xpath1.0": "%d", "ietf-yang-types:phys-address": "00:00:5e:00:53:%02x",
	"ietf-yang-types:mac-address": "00:00:5e:00:53:%02x",
}

func (in *Inventor) text(name string, t *schema.Type, try int) string {
	r := in.Random
	switch t.Kind {
	case schema.Integer, schema.Decimal:
		return number(r, t.Range, try).String()
	case schema.Boolean:
		return fmt.Sprint(r.IntN(2) == 0)
	case schema.Enumeration, schema.Bits:
		return pickOr(r, t.Names).Text
	case schema.Binary:
		return base64.StdEncoding.EncodeToString([]byte(word(r, length(r, t))))
	case schema.Identityref:
		return pickOr(r, in.Schema.Derived(t))
	case schema.InstanceIdentifier:
		return "/ietf-system:system"
	case schema.Leafref:
		return in.text(name, t.Target.Type, try)
	case schema.Union:
		return in.text(name, pick(r, t.Members), try)
	case schema.Empty:
		return ""
	}
	if t.DerivesFrom("ietf-yang-types:date-and-time") {
		return schema.FormatTime(in.Now)
	}
	if i := slices.IndexFunc(t.Typedefs, func(name string) bool { return familiar[name] != "" }); i >= 0 && try < 10 {
		return fmt.Sprintf(familiar[t.Typedefs[i]], 1+r.IntN(254))
	}
	if patterns := slices.DeleteFunc(slices.Clone(t.Patterns), func(p *schema.Pattern) bool { return p.Invert }); len(patterns) > 0 && try%5 != 0 {
		if re, err := syntax.Parse(pick(r, patterns).Regexp().String(), syntax.Perl); err == nil {
			return matching(r, re, 2+try)
		}
	}
	if try == 0 {
		return fmt.Sprint(name, "-", 1+r.IntN(99))
	}
	return word(r, length(r, t))
}

func pickOr[T any](r *rand.Rand, items []T) (item T) {
	if len(items) > 0 {
		item = pick(r, items)
	}
	return item
}

// number stays near the low end of a range, and near 0 where the range has it.
func number(r *rand.Rand, ranges yang.YangRange, try int) yang.Number {
	span := pickOr(r, ranges)
	n := span.Min
	if n.Negative && !span.Max.Negative {
		n.Value, n.Negative = 0, false
	}
	if n.Negative {
		n.Value -= r.Uint64N(min(n.Value-span.Max.Value, 1000) + 1)
	} else {
		n.Value += r.Uint64N(min(span.Max.Value-n.Value, 1000>>min(try, 9)) + 1)
	}
	return n
}

func length(r *rand.Rand, t *schema.Type) int {
	const usual, longest = 8, 1 << 16
	if len(t.Range) == 0 {
		return usual
	}
	span := pick(r, t.Range)
	return int(min(max(usual, span.Min.Value), span.Max.Value, longest))
}

func word(r *rand.Rand, size int) string {
	letters := make([]byte, size)
	for i := range letters {
		letters[i] = byte('a' + r.IntN(26))
	}
	return string(letters)
}

// matching returns a text that an expression matches, with up to spread more repetitions than it needs.
func matching(r *rand.Rand, re *syntax.Regexp, spread int) string {
	least, most := 1, 1
	switch re.Op {
	case syntax.OpLiteral:
		return string(re.Rune)
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return word(r, 1)
	case syntax.OpCharClass:
		return character(r, re.Rune)
	case syntax.OpAlternate:
		return matching(r, pick(r, re.Sub), spread)
	case syntax.OpQuest:
		least = 0
	case syntax.OpStar:
		least, most = 0, spread
	case syntax.OpPlus:
		most = spread
	case syntax.OpRepeat:
		if least, most = re.Min, re.Min+spread; re.Max >= 0 {
			most = min(most, re.Max)
		}
	}
	if most > least {
		spread = max(1, spread/2) // or nested repetitions would multiply
	}
	var text strings.Builder
	for range least + r.IntN(most-least+1) {
		for _, sub := range re.Sub {
			text.WriteString(matching(r, sub, spread))
		}
	}
	return text.String()
}

// character prefers letters and digits, and then the rest of printable ASCII.
func character(r *rand.Rand, class []rune) string {
	for _, preferred := range [][]rune{{'0', '9', 'A', 'Z', 'a', 'z'}, {' ', '~'}} {
		var found []rune
		for span := range slices.Chunk(class, 2) {
			for nice := range slices.Chunk(preferred, 2) {
				for c := max(span[0], nice[0]); c <= min(span[1], nice[1]); c++ {
					found = append(found, c)
				}
			}
		}
		if found != nil {
			return string(pick(r, found))
		}
	}
	return string(pickOr(r, class))
}
