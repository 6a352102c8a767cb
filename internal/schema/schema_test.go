package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
)

func module(name, body string) schema.File {
	return schema.File{Name: name + ".yang", Text: fmt.Sprintf("module %s { yang-version 1.1; namespace urn:%[1]s; prefix %[1]s;\n%s }", name, body)}
}

func load(files ...schema.File) (*schema.Schema, error) {
	return schema.Load(schema.Options{Files: files, Search: []schema.Library{modules.Builtin{}}})
}

func TestAFaultyModuleGivesFileLineAndCause(t *testing.T) {
	for body, want := range map[string]string{
		`import nowhere { prefix n; }`:                                   `cannot find "nowhere" (looked in: the built-in modules)`,
		`import ietf-ip { prefix i; revision-date 1999-01-01; }`:         "only revision 2018-02-22",
		`leaf a { type nope; }`:                                          `no typedef "nope"`,
		`leaf a { type x:y; }`:                                           `prefix "x"`,
		`leaf a;`:                                                        "needs a type",
		`laef a;`:                                                        `cannot hold a statement "laef"`,
		`leaf a { type string; type string; }`:                           "more than one type",
		`leaf a { type string; } container a;`:                           "already defined",
		`list a { leaf b { type string; } }`:                             "needs a key",
		`list a { key c; leaf b { type string; } }`:                      `no leaf "c"`,
		`leaf a { type uint8; default 256; }`:                            "outside the range",
		`leaf a { type uint8 { range "1..300"; } }`:                      "not within",
		`leaf a { type uint8 { length 1; } }`:                            "does not apply",
		`leaf a { type string { pattern "[a"; } }`:                       `"]" is missing`,
		`leaf a { type string; mandatory true; default x; }`:             "cannot have a default",
		`leaf a { type string; must "1 +"; }`:                            "expression ends",
		`leaf a { type leafref { path "../b"; } }`:                       `no node "b"`,
		`leaf a { type leafref { path "../a"; } }`:                       "back to itself",
		`typedef t { type t; }`:                                          "refers to itself",
		`grouping g { container c { uses g; } } uses g;`:                 "refers to itself",
		`identity i { base i; }`:                                         "refers to itself",
		`feature f { if-feature f; }`:                                    "depends on itself",
		`augment "/m:nope" { leaf a { type string; } }`:                  `no node "m:nope"`,
		`container c { config false; leaf a { config true; type int8;}}`: "config true below",
		`leaf a { type enumeration { enum x; enum x; } }`:                "repeats",
		`choice c { default z; leaf a { type string; } }`:                `no case "z"`,
		`m:nope;`: `no extension "nope"`,
	} {
		if _, err := load(module("m", body)); err == nil || !strings.HasPrefix(err.Error(), "m.yang:2:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", body, err, want)
		}
	}
}

func TestValuesAreCheckedAndMadeCanonical(t *testing.T) {
	const refused = "refused"
	for _, c := range []struct{ typ, in, want string }{
		{"int8;", "+007", "7"},
		{"int8;", "-0", "0"},
		{"int8;", "128", refused},
		{"int8;", "0x10", refused},
		{"int8;", "\n 5 \n", "5"},
		{"int64;", "-9223372036854775808", "-9223372036854775808"},
		{"uint64;", "18446744073709551616", refused},
		{`uint8 { range "1..3 | 7..max"; }`, "4", refused},
		{"decimal64 { fraction-digits 2; }", "-01.50", "-1.5"},
		{"decimal64 { fraction-digits 2; }", "3", "3.0"},
		{"decimal64 { fraction-digits 2; }", "1.234", refused},
		{"decimal64 { fraction-digits 18; }", "9.3", refused},
		{"string;", " kept ", " kept "},
		{"string { length 2; }", "éé", "éé"},
		{`string { pattern "x.*" { modifier invert-match; } }`, "xy", refused},
		{"bits { bit a { position 5; } bit b { position 1; } }", "a  b", "b a"},
		{"bits { bit a; }", "a a", refused},
		{"binary { length 3; }", "AQ\nID", "AQID"},
		{"binary;", "AQI", refused},
		{"boolean;", "True", refused},
		{"empty;", "x", refused},
		{"enumeration { enum a { if-feature \"not f\"; } enum b; }", "a", refused},
		{"union { type int8; type string; }", "01", "1"},
		{"identityref { base base; }", "derived", "m:derived"},
		{"identityref { base base; }", "base", refused},
		{"instance-identifier;", `/m:l[m:k="01"]`, "/m:l[k='1']"},
		{"instance-identifier;", `/m:l`, refused},
		{`leafref { path "/l/k"; }`, "02", "2"},
		{"inet:ip-address;", " 2001:DB8:0::01 ", "2001:db8::1"},
		{"inet:ipv4-prefix;", "192.0.2.77/24", "192.0.2.0/24"},
		{"yang:mac-address;", "AA:00:00:00:00:0F", "aa:00:00:00:00:0f"},
		{"yang:date-and-time;", "2026-13-01T00:00:00Z", refused},
	} {
		s := testenv.Must(load(module("m", `import ietf-inet-types { prefix inet; } import ietf-yang-types { prefix yang; }
			feature f; identity base; identity derived { base base; } list l { key k; leaf k { type int8; } } leaf a { type `+c.typ+` }`)))(t)
		v, err := s.Parse(s.Find("m:a"), schema.Lexical{Text: c.in, Form: schema.XML})
		if err != nil {
			v.Text = refused
		}
		if v.Text != c.want {
			t.Errorf("type %s with %q: got %q (%v), want %q", c.typ, c.in, v.Text, err, c.want)
		}
	}
}

func TestGroupingsTakeRefinesAndAugmentsInTheUsersNamespace(t *testing.T) {
	s := testenv.Must(load(
		module("lib", `grouping g { container c { leaf a { type int8; default 0x10; } } } grouping h { uses g { refine lib:c/a { default 010; } } }`),
		module("m", `import lib { prefix l; } uses l:h { augment c { leaf b { type leafref { path "../a"; } } } refine c { presence on; } }`),
	))(t)
	if a := s.Find("m:c/m:a"); a.Defaults[0].Text != "8" || s.Find("m:c/b").Type.Target != a || !a.Parent.Presence {
		t.Errorf("got the default %v", a.Defaults)
	}
}

func TestFeaturesAndDeviationsShapeTheTree(t *testing.T) {
	s := testenv.Must(schema.Load(schema.Options{Features: map[string][]string{"m": {"x"}}, Files: []schema.File{
		module("m", `feature x; feature y;
			leaf on { if-feature "x and (y or not y)"; type int8; default 1; must "false()"; }
			leaf off { if-feature y; type int8; } leaf gone { type int8; }`),
		module("d", `import m { prefix m; } deviation /m:gone { deviate not-supported; }
			deviation /m:on { deviate replace { type string; default z; } deviate delete { must "false()"; } }`),
	}}))(t)
	on := s.Find("m:on")
	if len(s.Root.Data) != 1 || on.Type.Kind != schema.String || on.Defaults[0].Text != "z" || len(on.Musts) != 0 || s.Module("m").Deviations[0].Name != "d" {
		t.Errorf("got %v", s.Root.Data)
	}
}

func TestOneRevisionIsImplementedAndOthersServeImports(t *testing.T) {
	s := testenv.Must(load(
		module("lib", `revision 2020-01-01; typedef t { type int8; } leaf old { type t; }`),
		module("lib", `revision 2021-01-01; include part; typedef t { type string; }`),
		schema.File{Name: "part.yang", Text: `submodule part { yang-version 1.1; belongs-to lib { prefix p; } leaf new { type p:t; } }`},
		module("m", `import lib { prefix l; revision-date 2020-01-01; } leaf a { type l:t; }`),
	))(t)
	if s.Find("lib:old") != nil || s.Find("lib:new").Type.Kind != schema.String || s.Find("m:a").Type.Kind != schema.Integer {
		t.Errorf("got %v", s.Root.Data)
	}
}

func TestImportsAreImplementedOnlyIfTheirNodesAreUsed(t *testing.T) {
	s := testenv.Must(load(module("m", `import ietf-interfaces { prefix if; } import ietf-system { prefix sys; }
		import ietf-yang-structure-ext { prefix sx; }
		leaf a { type if:interface-ref; } leaf b { type sys:timezone-name; }
		sx:structure letter { leaf to { type string; } } sx:augment-structure /m:letter { leaf from { type string; } }`)))(t)
	if !s.Module("ietf-interfaces").Implemented || s.Module("ietf-system").Implemented || s.Find("m:letter") != nil || s.Templates.Find("m:letter/from") == nil {
		t.Errorf("got %v", s.Root.Data)
	}
}

func TestYANG10KeepsUnknownEscapes(t *testing.T) {
	s := testenv.Must(load(schema.File{Name: "m.yang", Text: `module m { namespace urn:m; prefix m; leaf a { type string; default "\*\t"; } }`}))(t)
	if got := s.Find("m:a").Defaults[0].Text; got != "\\*\t" {
		t.Errorf("got %q", got)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(`feature f; typedef t { type union { type int8 { range "1..2"; } type leafref { path "../k"; } } default 1; }
		grouping g { list l { key k; unique a; leaf k { type string; } leaf a { if-feature f; type t; } action x { input { must "1"; } } } }
		uses g { refine l { max-elements 2; } } choice c { leaf d { type empty; when "../l"; } } deviation /d { deviate not-supported; }`)
	f.Fuzz(func(t *testing.T, body string) {
		model, err := modules.Compile(schema.Options{Files: []schema.File{module("m", body)}})
		if err != nil {
			return
		}
		for _, n := range model.Schema.Root.Data {
			if model.Schema.Root.Child(n.Module, n.Name) != n {
				t.Errorf("%s cannot be found", n)
			}
		}
	})
}

func FuzzParsePath(f *testing.F) {
	s := testenv.Must(load(module("m", `list l { key "a b"; leaf a { type string; } leaf b { type int8; } leaf-list c { type string; } }`)))(f)
	f.Add(`/m:l[a=concat("'",'"')][b='1']/c[.='x']`)
	f.Fuzz(func(t *testing.T, text string) {
		if path, err := s.ParsePath(schema.Lexical{Text: text}); err == nil {
			again, err := s.ParsePath(schema.Lexical{Text: path.XML().Text, Prefixes: path.XML()})
			if err != nil || again.String() != path.String() {
				t.Errorf("%s reads back as %s (%v)", path, again, err)
			}
		}
	})
}
