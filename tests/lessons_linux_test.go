package tests

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// steps returns the blocks that a page says to paste.
func steps(page string) (blocks []string) {
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, block[1])
	}
	return blocks
}

func TestEachLessonFailsItsGradeAtFirstAndPassesItAfterItsSteps(t *testing.T) {
	if testing.Short() {
		t.Skip("the lessons give their learner time to read")
	}
	pages, runs := project(t, "README.md"), map[string]*process{}
	for name := range project(t, "tasks.yml") {
		blocks := steps(pages[strings.Replace(name, "tasks.yml", "README.md", 1)])
		// The first block starts the lab, and the last grades it. A slow machine may need longer than the page waits.
		last := strings.Replace(blocks[len(blocks)-1], "pushlab grade", fmt.Sprint("pushlab grade --wait ", patience), 1)
		runs[name] = newDesk(t).sh(blocks[0] + `pushlab grade --wait 1s; echo "before: $?"` + "\n" + strings.Join(blocks[1:len(blocks)-1], "") + "set -e\n" + last)
	}
	want(t, len(runs), 6)
	for _, p := range runs {
		p.ends(0)
		before, after, _ := strings.Cut(p.out.String(), "before: 1\n")
		wantIn(t, before, "Hint: ", "\n0 of ")
		wantIn(t, after, "done   1.")
		wantNotIn(t, strings.ReplaceAll(p.errors.String(), "pushlab: the device ended the session", ""), "pushlab: ", "bash: ")
	}
}
