package schema

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// A rule gives a statement's argument and substatements (RFC 7950, 14).
// Substatements end in "*" if they repeat and in "!" if they are required.
type rule struct {
	argument *regexp.Regexp // nil: any string
	holds    string
}

const (
	notes      = " status description reference"
	complaints = "error-message error-app-tag description reference"
	dataDefs   = " container* leaf* leaf-list* list* choice* anydata* anyxml* uses*"
	localDefs  = " typedef* grouping*"
	messages   = " action* notification*"
	guards     = " when if-feature*"
	moduleBody = " yang-version import* include* organization contact description reference revision* extension*" +
		" feature* identity* augment* rpc* notification* deviation*" + localDefs + dataDefs
)

func oneOf(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(` + pattern + `)$`) }

var (
	identifier = oneOf(`[A-Za-z_][A-Za-z0-9_.-]*`)
	date       = oneOf(`\d{4}-\d\d-\d\d`)
	boolean    = oneOf(`true|false`)
	natural    = oneOf(`0|[1-9]\d*`)
)

var rules = map[string]rule{
	"module":           {identifier, "namespace! prefix!" + moduleBody},
	"submodule":        {identifier, "belongs-to!" + moduleBody},
	"belongs-to":       {identifier, "prefix!"},
	"import":           {identifier, "prefix! revision-date description reference"},
	"include":          {identifier, "revision-date description reference"},
	"revision":         {date, "description reference"},
	"extension":        {identifier, "argument" + notes},
	"argument":         {identifier, "yin-element"},
	"feature":          {identifier, "if-feature*" + notes},
	"identity":         {identifier, "base* if-feature*" + notes},
	"typedef":          {identifier, "type! units default" + notes},
	"type":             {nil, "base* bit* enum* fraction-digits length path pattern* range require-instance type*"},
	"range":            {nil, complaints},
	"length":           {nil, complaints},
	"pattern":          {nil, "modifier " + complaints},
	"must":             {nil, complaints},
	"when":             {nil, "description reference"},
	"enum":             {oneOf(`\S((?s).*\S)?`), "value if-feature*" + notes},
	"bit":              {identifier, "position if-feature*" + notes},
	"container":        {identifier, "must* presence config" + guards + notes + localDefs + dataDefs + messages},
	"leaf":             {identifier, "type! units must* default config mandatory" + guards + notes},
	"leaf-list":        {identifier, "type! units must* default* config min-elements max-elements ordered-by" + guards + notes},
	"list":             {identifier, "must* key unique* config min-elements max-elements ordered-by" + guards + notes + localDefs + dataDefs + messages},
	"choice":           {identifier, "default config mandatory case* container* leaf* leaf-list* list* choice* anydata* anyxml*" + guards + notes},
	"case":             {identifier, guards + notes + dataDefs},
	"anydata":          {identifier, "must* config mandatory" + guards + notes},
	"anyxml":           {identifier, "must* config mandatory" + guards + notes},
	"grouping":         {identifier, notes + localDefs + dataDefs + messages},
	"uses":             {nil, "refine* augment*" + guards + notes},
	"refine":           {nil, "if-feature* must* presence default* config mandatory min-elements max-elements description reference"},
	"augment":          {nil, "case*" + guards + notes + dataDefs + messages},
	"rpc":              {identifier, "if-feature* input output" + notes + localDefs},
	"action":           {identifier, "if-feature* input output" + notes + localDefs},
	"input":            {nil, "must*" + localDefs + dataDefs},
	"output":           {nil, "must*" + localDefs + dataDefs},
	"notification":     {identifier, "if-feature* must*" + notes + localDefs + dataDefs},
	"deviation":        {nil, "deviate* description reference"},
	"deviate":          {oneOf(`not-supported|add|replace|delete`), "type units must* unique* default* config mandatory min-elements max-elements"},
	"prefix":           {identifier, ""},
	"revision-date":    {date, ""},
	"yang-version":     {oneOf(`1|1\.1`), ""},
	"config":           {boolean, ""},
	"mandatory":        {boolean, ""},
	"require-instance": {boolean, ""},
	"yin-element":      {boolean, ""},
	"status":           {oneOf(`current|deprecated|obsolete`), ""},
	"ordered-by":       {oneOf(`user|system`), ""},
	"modifier":         {oneOf(`invert-match`), ""},
	"min-elements":     {natural, ""},
	"position":         {natural, ""},
	"max-elements":     {oneOf(`unbounded|[1-9]\d*`), ""},
	"fraction-digits":  {oneOf(`[1-9]|1[0-8]`), ""},
	"value":            {oneOf(`-?\d+`), ""},
}

var holds = sync.OnceValue(func() map[string][]string {
	m := map[string][]string{}
	for keyword, r := range rules {
		m[keyword] = strings.Fields(r.holds)
	}
	return m
})

// checkGrammar refuses misplaced, repeated and misspelt statements, which
// goyang's parser lets through. What extensions hold is their own affair.
func checkGrammar(s *statement, yang11 bool) {
	switch r := rules[s.Keyword]; {
	case s.HasArgument == (s.Keyword == "input" || s.Keyword == "output"):
		fail(s, "%s has a missing or needless argument", s.Keyword)
	case r.argument != nil && !r.argument.MatchString(s.Argument):
		fail(s, "%q is not a valid argument of %s", s.Argument, s.Keyword)
	case !yang11 && (s.Keyword == "action" || s.Keyword == "anydata" || s.Keyword == "modifier"):
		fail(s, "%s needs \"yang-version 1.1\"", s.Keyword)
	}
	allowed := holds()[s.Keyword]
	for _, c := range s.SubStatements() {
		if strings.Contains(c.Keyword, ":") {
			continue
		}
		i := slices.IndexFunc(allowed, func(a string) bool { return strings.TrimRight(a, "*!") == c.Keyword })
		if i < 0 {
			fail(c, "%s cannot hold a statement %q", s.Keyword, c.Keyword)
		}
		if !strings.HasSuffix(allowed[i], "*") && sub(s, c.Keyword) != c {
			fail(c, "%s %s has more than one %s", s.Keyword, s.Argument, c.Keyword)
		}
		checkGrammar(c, yang11)
	}
	for _, a := range allowed {
		if keyword, required := strings.CutSuffix(a, "!"); required && sub(s, keyword) == nil {
			fail(s, "%s %s needs a %s statement", s.Keyword, s.Argument, keyword)
		}
	}
}
