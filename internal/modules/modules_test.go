package modules_test

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/treetest"
)

func TestAMissingIEEEModuleIsNamed(t *testing.T) {
	for _, name := range treetest.NeedIEEE {
		if _, err := modules.Check(modules.Request{YANG: []string{name}}); err == nil || !strings.Contains(err.Error(), `cannot find "ieee802-dot1q`) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestEveryBuiltinModuleCompilesBesideTheCore(t *testing.T) {
	testenv.Must(modules.Load(modules.Request{YANG: treetest.Builtin(t)}))(t)
}

var keywords = map[schema.Kind]string{
	schema.Container: "container", schema.List: "list", schema.Leaf: "leaf", schema.LeafList: "leaf-list", schema.Anydata: "any",
	schema.Choice: "choice", schema.Case: "case", schema.Operation: "operation", schema.Input: "input", schema.Output: "output",
	schema.Notification: "notification",
}

func ourPaths(n *schema.Node, above string, into map[string]bool) {
	for _, c := range n.Children {
		path := above + "/" + keywords[c.Kind] + " " + c.Name
		if c.Kind == schema.Input || c.Kind == schema.Output {
			path = above + "/" + keywords[c.Kind] + " "
		} else {
			into[path] = c.Config
		}
		ourPaths(c, path, into)
	}
}

var (
	statementLine = regexp.MustCompile(`^( *)([a-z-]+)(?: ([\w.-]+))?( \{|;)$`)
	synonyms      = strings.NewReplacer("anydata", "any", "anyxml", "any", "rpc", "operation", "action", "operation")
)

// theirPaths reads yanglint's info format by its indentation, since its quoting is not always YANG's.
func theirPaths(info string, into map[string]bool) {
	above := map[int]string{}
	for line := range strings.Lines(info) {
		match := statementLine.FindStringSubmatch(strings.TrimRight(line, "\n"))
		if match == nil {
			if depth := len(line) - len(strings.TrimLeft(line, " ")); strings.HasSuffix(line, "{\n") {
				delete(above, depth+2) // an extension, whose nodes are not the module's
			}
			continue
		}
		depth, keyword := len(match[1]), synonyms.Replace(match[2])
		parent, inNode := above[depth]
		delete(above, depth+2)
		switch {
		case keyword == "module":
			above[2] = ""
		case inNode && keyword == "config":
			into[parent] = match[3] == "true"
		case inNode && slices.Contains(slices.Collect(maps.Values(keywords)), keyword):
			if above[depth+2] = parent + "/" + keyword + " " + match[3]; match[3] != "" {
				into[above[depth+2]] = false
			}
		}
	}
}

// importsFirst lists the implemented modules in an order that yanglint can load them in.
func importsFirst(list []*schema.Module, sorted []*schema.Module) []*schema.Module {
	for _, m := range list {
		if !slices.Contains(sorted, m) {
			sorted = append(importsFirst(m.Imports, sorted), m)
		}
	}
	return sorted
}

func TestSchemaPathsEqualYanglints(t *testing.T) {
	yanglint, dir, names := testenv.Program(t, "yanglint"), t.TempDir(), treetest.Builtin(t)
	for _, name := range names {
		file := testenv.Must(modules.Builtin{}.Find(name))(t)[0]
		testenv.Check(t, os.WriteFile(filepath.Join(dir, file.Name), []byte(file.Text), 0o600))
	}
	if testing.Short() {
		names = []string{"ietf-yang-push", "ietf-ospf"}
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := testenv.Must(modules.Check(modules.Request{YANG: []string{name}}))(t).Schema
			args := []string{"-p", dir, "-f", "info"}
			for _, m := range importsFirst(s.Modules, nil) {
				if m.Implemented {
					args = append(slices.Insert(args, 0, "-F", m.Name+":*"), filepath.Join(dir, m.File))
				}
			}
			cmd := exec.Command(yanglint, args...)
			var complaints strings.Builder
			cmd.Stderr = &complaints
			output, err := cmd.Output()
			if err != nil && slices.Contains(treetest.BeyondYanglint, name) {
				return
			} else if err != nil {
				t.Fatalf("%v: %s", err, &complaints)
			}
			ours, theirs := map[string]bool{}, map[string]bool{}
			ourPaths(s.Root, "", ours)
			theirPaths(string(output), theirs)
			for _, path := range slices.Concat(slices.Collect(maps.Keys(ours)), slices.Collect(maps.Keys(theirs))) {
				a, inOurs := ours[path]
				if b, inTheirs := theirs[path]; a != b || inOurs != inTheirs {
					t.Fatalf("%s: ours %v (config %v), theirs %v (config %v)", path, inOurs, a, inTheirs, b)
				}
			}
		})
	}
}

func TestAFolderIsImplementedWholeButCannotAgeTheCore(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"deep/odd name.yang": "\xef\xbb\xbfmodule a { namespace urn:a; prefix a;\r\n feature f; leaf x { if-feature f; type string; } leaf y { type string; } }",
		"old.yang":           "module ietf-interfaces { namespace urn:ietf:params:xml:ns:yang:ietf-interfaces; prefix if; revision 2014-05-08; }",
	} {
		path := filepath.Join(dir, name)
		testenv.Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		testenv.Check(t, os.WriteFile(path, []byte(text), 0o600))
	}
	s := testenv.Must(modules.Load(modules.Request{YANG: []string{dir}, Features: []string{"a:"}}))(t).Schema
	if s.Find("a:y") == nil || s.Find("a:x") != nil || s.Module("ietf-interfaces").Revision != "2018-02-20" {
		t.Errorf("got %v", s.Root.Data)
	}
}
