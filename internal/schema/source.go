package schema

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"
)

// A File is the text of a module or submodule, and the name that errors give for it.
type File struct{ Name, Text string }

// A Library is a place where modules are looked for.
type Library interface {
	// Find returns the files that may hold a revision of the module or submodule.
	Find(name string) ([]File, error)
	// String names the place in errors.
	String() string
}

type statement = yang.Statement

// failure carries an error out of the compiler's recursion, to Load.
type failure struct{ error }

func fail(at *statement, format string, args ...any) {
	panic(failure{fmt.Errorf("%s: %s", at.Location(), fmt.Sprintf(format, args...))})
}

// sub returns the first substatement with a keyword, or nil.
func sub(s *statement, keyword string) *statement {
	for _, c := range s.SubStatements() {
		if c.Keyword == keyword {
			return c
		}
	}
	return nil
}

func subs(s *statement, keyword string) []*statement {
	var found []*statement
	for _, c := range s.SubStatements() {
		if c.Keyword == keyword {
			found = append(found, c)
		}
	}
	return found
}

// arg returns the argument of the first substatement with a keyword, or "".
func arg(s *statement, keyword string) string {
	if c := sub(s, keyword); c != nil {
		return c.Argument
	}
	return ""
}

// A document is a parsed file.
type document struct {
	Source
	top *statement
}

var version11 = regexp.MustCompile(`yang-version\s+["']?1\.1`)

func parse(f File) *document {
	top, err := yang.Parse(f.Text, f.Name)
	if err != nil && strings.Contains(err.Error(), "invalid escape") && !version11.MatchString(f.Text) {
		top, err = yang.Parse(protectBackslashes(f.Text), f.Name)
	}
	if err != nil {
		first, _, _ := strings.Cut(err.Error(), "\n") // the rest follows from it
		panic(failure{errors.New(first)})
	}
	if len(top) != 1 || top[0].Keyword != "module" && top[0].Keyword != "submodule" {
		panic(failure{fmt.Errorf("%s:1: a YANG file holds exactly one module or submodule", f.Name)})
	}
	checkGrammar(top[0], arg(top[0], "yang-version") == "1.1")
	d := &document{Source{Name: top[0].Argument, File: f.Name, Text: f.Text}, top[0]}
	for _, r := range subs(d.top, "revision") {
		d.Revision = max(d.Revision, r.Argument)
	}
	return d
}

var (
	stringsAndComments = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"|'[^']*'|//[^\n]*|/\*.*?\*/`)
	escapes            = regexp.MustCompile(`(?s)\\.`)
)

// protectBackslashes doubles the backslash of each unknown escape. YANG 1.0
// keeps such a pair as it is, and goyang refuses it as YANG 1.1 does.
func protectBackslashes(text string) string {
	return stringsAndComments.ReplaceAllStringFunc(text, func(token string) string {
		if token[0] != '"' {
			return token
		}
		return escapes.ReplaceAllStringFunc(token, func(pair string) string {
			if strings.IndexByte(`nt"\`, pair[1]) >= 0 {
				return pair
			}
			return `\` + pair
		})
	})
}

// A shelf finds and parses each file once.
type shelf struct {
	given    map[string][]*document
	search   []Library
	searched map[string][]*document
}

// revisions returns what the libraries hold under a name, first library first.
func (s *shelf) revisions(name string) []*document {
	docs, done := s.searched[name]
	if done {
		return docs
	}
	for _, library := range s.search {
		files, err := library.Find(name)
		if err != nil {
			panic(failure{err})
		}
		for _, f := range files {
			if d := parse(f); d.Name == name {
				docs = append(docs, d)
			}
		}
	}
	s.searched[name] = docs
	return docs
}

// pick returns the wanted revision, or the newest if none is wanted.
func pick(docs []*document, revision string) *document {
	var best *document
	for _, d := range docs {
		if (revision == "" || d.Revision == revision) && (best == nil || d.Revision > best.Revision) {
			best = d
		}
	}
	return best
}

// find prefers the files that were given to those of the libraries.
func (s *shelf) find(name, revision string) (*document, error) {
	if d := pick(s.given[name], revision); d != nil {
		return d, nil
	}
	if d := pick(s.revisions(name), revision); d != nil {
		return d, nil
	}
	places := make([]string, len(s.search))
	for i, library := range s.search {
		places[i] = library.String()
	}
	what := fmt.Sprintf("%q", name)
	if other := pick(slices.Concat(s.revisions(name), s.given[name]), ""); other != nil {
		what = fmt.Sprintf("revision %s of %q, only revision %s in %s", revision, name, other.Revision, other.File)
	}
	return nil, fmt.Errorf("cannot find %s (looked in: %s)", what, strings.Join(places, ", "))
}
