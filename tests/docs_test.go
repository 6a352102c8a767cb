package tests

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

// project returns the text of all files whose names end in a suffix.
func project(t *testing.T, suffix string) map[string]string {
	files, root := map[string]string{}, os.DirFS("..")
	testenv.Check(t, fs.WalkDir(root, ".", func(name string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(name, suffix) {
			files[name] = string(testenv.Must(fs.ReadFile(root, name))(t))
		}
		return err
	}))
	return files
}

func TestTheDocsNameOnlyTestsAndFilesThatExist(t *testing.T) {
	var code strings.Builder
	for _, text := range project(t, "_test.go") {
		code.WriteString(text)
	}
	for name, text := range project(t, ".md") {
		for _, test := range regexp.MustCompile("`(Test|Benchmark)[A-Z]\\w+").FindAllString(text, -1) {
			if !strings.Contains(code.String(), "func "+test[1:]+"(") {
				t.Errorf("%s names %s", name, test)
			}
		}
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(text, -1) {
			testenv.Must(os.Stat(path.Join("..", path.Dir(name), link[1])))(t)
		}
	}
}

func TestTheDocsExamplesAreValid(t *testing.T) {
	args := append([]string{"check"}, testenv.Must(filepath.Glob("../labs/library/*/*.y*ml"))(t)...)
	shipped := len(args)
	for _, text := range project(t, ".md") {
		for _, block := range regexp.MustCompile("(?s)```(json|yaml)\n(.*?)```").FindAllStringSubmatch(text, -1) {
			args = append(args, file(t, "example."+block[1], block[2]))
		}
	}
	want(t, len(args) > shipped, true)
	pushlab(t, args...).ends(0)
}

func TestTheExamplesForCIAreThoseThatRun(t *testing.T) {
	_, example, _ := strings.Cut(project(t, "collector_test.go")["labs/labtest/collector_test.go"], "\nfunc ")
	wantIn(t, project(t, "ci.md")["docs/ci.md"], "```go\nfunc "+example+"```", "```python\n"+project(t, ".py")["tests/testdata/test_lab.py"]+"```")
}
