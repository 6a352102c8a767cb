package schema

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/pushlab/pushlab/internal/xpath/syntax"
	"github.com/pushlab/pushlab/internal/xsdregexp"
)

// TypeKind is a built-in type.
type TypeKind uint8

// The built-in types. Integer stands for all eight sizes.
const (
	String TypeKind = iota
	Integer
	Decimal
	Boolean
	Enumeration
	Bits
	Binary
	Empty
	Identityref
	InstanceIdentifier
	Leafref
	Union
)

// A Type is a built-in type with all its restrictions.
type Type struct {
	Kind TypeKind
	// Builtin names the built-in type. Typedefs names those in between, as "module:name".
	Builtin  string
	Typedefs []string

	// Range limits the value of a number, or the length of a string or binary.
	Range          yang.YangRange
	RangeComplaint Complaint
	FractionDigits uint8
	Patterns       []*Pattern
	Names          []Name // the enums, or the bits by position
	Bases          []*Identity
	Members        []*Type
	// Path and Target belong to a leafref.
	Path            *XPath
	Target          *Node
	RequireInstance bool

	canonical func(string) (string, error)
	isXPath   bool
	fallback  *definition // the default of a typedef
	pathAt    *statement
}

// A Pattern restricts a string.
type Pattern struct {
	Text   string
	Invert bool
	Complaint
	re *regexp.Regexp
}

// Regexp returns the pattern in Go's syntax.
func (p *Pattern) Regexp() *regexp.Regexp { return p.re }

// IsCounter reports whether the type, which may be nil, is a counter of RFC 6991.
func (t *Type) IsCounter() bool {
	return t != nil && (t.DerivesFrom("ietf-yang-types:counter32") || t.DerivesFrom("ietf-yang-types:counter64"))
}

// A Name is an enum with its value, or a bit with its position.
type Name struct {
	Text     string
	Value    int64
	Disabled bool
}

// DerivesFrom reports whether the type is, or restricts, the typedef "module:name".
func (t *Type) DerivesFrom(typedef string) bool { return slices.Contains(t.Typedefs, typedef) }

// Refers reports whether some values of the type must point at an existing node.
func (t *Type) Refers() bool { return t.holds(func(m *Type) bool { return m.RequireInstance }) }

// holds reports whether the type or one of its members matches. t may be nil.
func (t *Type) holds(match func(*Type) bool) bool {
	return t != nil && (match(t) || slices.ContainsFunc(t.Members, func(m *Type) bool { return m.holds(match) }))
}

func signed(bits uint) Type {
	most := uint64(1) << (bits - 1)
	return Type{Kind: Integer, Range: yang.YangRange{{Min: yang.Number{Value: most, Negative: true}, Max: yang.Number{Value: most - 1}}}}
}

func upTo(kind TypeKind, most uint64) Type {
	return Type{Kind: kind, Range: yang.YangRange{{Max: yang.Number{Value: most}}}}
}

var builtinTypes = map[string]Type{
	"int8": signed(8), "int16": signed(16), "int32": signed(32), "int64": signed(64),
	"uint8": upTo(Integer, math.MaxUint8), "uint16": upTo(Integer, math.MaxUint16),
	"uint32": upTo(Integer, math.MaxUint32), "uint64": upTo(Integer, math.MaxUint64),
	"string": upTo(String, math.MaxUint64), "binary": upTo(Binary, math.MaxUint64),
	"decimal64": {Kind: Decimal}, "boolean": {Kind: Boolean}, "enumeration": {Kind: Enumeration}, "bits": {Kind: Bits},
	"empty": {Kind: Empty}, "identityref": {Kind: Identityref}, "union": {Kind: Union},
	"leafref":             {Kind: Leafref, RequireInstance: true},
	"instance-identifier": {Kind: InstanceIdentifier, RequireInstance: true},
}

// restrictions lists the types that each substatement of "type" applies to.
var restrictions = map[string][]TypeKind{
	"range": {Integer, Decimal}, "length": {String, Binary}, "pattern": {String}, "enum": {Enumeration},
	"bit": {Bits}, "require-instance": {Leafref, InstanceIdentifier}, "fraction-digits": {Decimal},
	"base": {Identityref}, "path": {Leafref}, "type": {Union},
}

// essentials lists what a built-in type cannot do without.
var essentials = map[TypeKind]string{
	Decimal: "fraction-digits", Enumeration: "enum", Bits: "bit", Identityref: "base", Leafref: "path", Union: "type",
}

func (c *compiler) compileType(d definition) *Type {
	if t := c.types[d.statement]; t != nil {
		return t
	}
	t, builtin := builtinTypes[d.Argument]
	if builtin {
		t.Builtin = d.Argument
		if keyword := essentials[t.Kind]; keyword != "" && sub(d.statement, keyword) == nil {
			fail(d.statement, "type %s needs a %s statement", d.Argument, keyword)
		}
	} else {
		t = *c.compileTypedef(d.lookup("typedef", d.Argument))
	}
	for r := range d.all() {
		if r.extension() != "" {
			continue
		}
		fixed := r.Keyword == essentials[t.Kind] && t.Kind != Enumeration && t.Kind != Bits
		if !slices.Contains(restrictions[r.Keyword], t.Kind) || fixed && !builtin {
			fail(r.statement, "%s does not apply to type %s", r.Keyword, d.Argument)
		}
	}
	c.restrict(&t, d)
	c.types[d.statement] = &t
	return &t
}

func (c *compiler) compileTypedef(d definition) *Type {
	if t := c.types[d.statement]; t != nil {
		return t
	}
	defer c.enter(d)()
	t := *c.compileType(d.each("type")[0])
	name := d.unit.module.Name + ":" + d.Argument
	t.Typedefs = append(slices.Clip(t.Typedefs), name)
	t.isXPath = t.isXPath || name == "ietf-yang-types:xpath1.0"
	if canonical := canonicalForms[name]; canonical != nil {
		t.canonical = canonical
	}
	for _, fallback := range d.each("default") {
		t.fallback = &fallback
	}
	c.types[d.statement] = &t
	return &t
}

func (c *compiler) restrict(t *Type, d definition) {
	if digits, err := strconv.ParseUint(arg(d.statement, "fraction-digits"), 10, 8); err == nil {
		t.FractionDigits = uint8(digits)
		t.Range = signed(64).Range
		t.Range[0].Min.FractionDigits, t.Range[0].Max.FractionDigits = t.FractionDigits, t.FractionDigits
	}
	for r := range d.all() {
		switch r.Keyword {
		case "range", "length":
			t.Range, t.RangeComplaint = narrow(t, r), r.complaint()
		case "pattern":
			t.Patterns = append(slices.Clip(t.Patterns), c.compilePattern(r))
		case "require-instance":
			t.RequireInstance = r.Argument == "true"
		case "path":
			t.Path, t.pathAt = r.xpath(nil), r.statement
			if t.Path.Expr.Type() != syntax.NodeSet {
				fail(r.statement, "path %q is not a location path", r.Argument)
			}
		case "type":
			t.Members = append(t.Members, c.compileType(r))
		}
	}
	if bases := c.bases(d); bases != nil {
		t.Bases = bases
	}
	if enums := d.each("enum"); enums != nil {
		t.Names = c.number(enums, t.Names, "value", math.MinInt32, math.MaxInt32)
	}
	if bits := d.each("bit"); bits != nil {
		t.Names = c.number(bits, t.Names, "position", 0, math.MaxUint32)
		slices.SortFunc(t.Names, func(a, b Name) int { return cmp.Compare(a.Value, b.Value) })
	}
}

// narrow reads a range or length, which may only take values away.
func narrow(t *Type, d definition) yang.YangRange {
	bound := func(text string) yang.Number {
		switch text = strings.TrimSpace(text); text {
		case "min":
			return t.Range[0].Min
		case "max":
			return t.Range[len(t.Range)-1].Max
		}
		n, ok := parseNumber(text, t.FractionDigits)
		if !ok {
			fail(d.statement, "%s %q: %q is not a valid bound", d.Keyword, d.Argument, text)
		}
		return n
	}
	var parts, joined yang.YangRange
	for _, r := range t.Range {
		if last := len(joined) - 1; last >= 0 && adjacent(joined[last].Max, r.Min) {
			joined[last].Max = r.Max
		} else {
			joined = append(joined, r)
		}
	}
	for part := range strings.SplitSeq(d.Argument, "|") {
		low, high, isRange := strings.Cut(part, "..")
		if !isRange {
			high = low
		}
		r := yang.YRange{Min: bound(low), Max: bound(high)}
		if !r.Valid() || len(parts) > 0 && !parts[len(parts)-1].Max.Less(r.Min) {
			fail(d.statement, "%s %q is not in ascending order", d.Keyword, d.Argument)
		}
		if !slices.ContainsFunc(joined, func(outer yang.YRange) bool { return !r.Min.Less(outer.Min) && !outer.Max.Less(r.Max) }) {
			fail(d.statement, "%s %q is not within %s", d.Keyword, d.Argument, t.Range)
		}
		parts = append(parts, r)
	}
	return parts
}

func adjacent(a, b yang.Number) bool {
	if a.Negative {
		return a.Value-1 == b.Value && (b.Negative || b.Value == 0)
	}
	return a.Value+1 == b.Value
}

func (c *compiler) compilePattern(d definition) *Pattern {
	if p := c.patterns[d.statement]; p != nil {
		return p
	}
	text := d.Argument
	for s := range d.unit.root().all() {
		if s.extension() == posixPatterns {
			text = strings.TrimSuffix(strings.TrimPrefix(text, "^"), "$")
		}
	}
	re, err := xsdregexp.Compile(text)
	if err != nil {
		fail(d.statement, "pattern %q: %v", d.Argument, err)
	}
	c.patterns[d.statement] = &Pattern{Text: text, Invert: sub(d.statement, "modifier") != nil, Complaint: d.complaint(), re: re}
	return c.patterns[d.statement]
}

// number gives enums or bits their values. In a derived type they keep those of base.
func (c *compiler) number(items []definition, base []Name, keyword string, least, most int64) []Name {
	var names []Name
	texts, values := map[string]bool{}, map[int64]bool{}
	next := int64(0)
	for _, d := range items {
		n := Name{Text: d.Argument, Value: next, Disabled: !c.supported(d)}
		given := arg(d.statement, keyword)
		if given != "" {
			n.Value, _ = strconv.ParseInt(given, 10, 64) // too large gives a bound, which is refused below
		}
		if base != nil {
			i := slices.IndexFunc(base, func(b Name) bool { return b.Text == n.Text })
			if i < 0 || given != "" && n.Value != base[i].Value {
				fail(d.statement, "the base type has no such %s %q", d.Keyword, n.Text)
			}
			n.Value, n.Disabled = base[i].Value, n.Disabled || base[i].Disabled
		}
		if n.Value < least || n.Value > most {
			fail(d.statement, "the %s of %s %q is out of range", keyword, d.Keyword, n.Text)
		}
		if texts[n.Text] || values[n.Value] {
			fail(d.statement, "%s %q repeats a name or a %s", d.Keyword, n.Text, keyword)
		}
		texts[n.Text], values[n.Value] = true, true
		if len(names) == 0 || n.Value >= next {
			next = n.Value + 1
		}
		names = append(names, n)
	}
	return names
}
