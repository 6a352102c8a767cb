package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/grade"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/labs"
)

func gradeCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "grade [LAB]", Short: "Say which of a lesson's tasks are done in the live lab", Args: cobra.MaximumNArgs(1),
		Long: "Look at a live lab, and say which tasks of the " + grade.File + " beside its topology are done.\nThe exit status is 0 once all are.",
	}
	patience := c.Flags().Duration("wait", 4*time.Second, "how much `TIME` a task gets to come true")
	format := addChoice(c, "format", "the tasks, as", "table", "json")
	c.RunE = func(c *cobra.Command, args []string) error {
		all, lab, err := findLab(strings.Join(args, ""), "")
		if err != nil {
			return err
		} else if lab != nil {
			return again(lab, os.Stdout, []string{"grade", "--wait", patience.String(), "--format", format.value})
		}
		folder, _ := fs.Sub(labs.Library(), all.Topology) // a file's path is no shipped lab's name
		if !fs.ValidPath(all.Topology) {
			folder = os.DirFS(filepath.Dir(all.Topology))
		}
		text, err := fs.ReadFile(folder, grade.File)
		if errors.Is(err, fs.ErrNotExist) {
			return badf("the lab %s has no %s, and so nothing to grade; pushlab labs lists the lessons", all.Lab, grade.File)
		} else if err != nil {
			return bad(err)
		}
		tasks, err := grade.Parse(grade.File, text)
		if err != nil {
			return bad(err)
		}
		results, err := grade.Check(c.Context(), all, tasks, *patience)
		if err != nil {
			return err
		}
		return printResults(all.Lab, results, format.value)
	}
	return c
}

func printResults(lab string, results []grade.Result, format string) (err error) {
	var text strings.Builder
	done := 0
	for i, r := range results {
		if r.Done {
			done++
			fmt.Fprintf(&text, "done   %d. %s\n", i+1, r.Task)
		} else {
			fmt.Fprintf(&text, "TO DO  %d. %s\n          Hint: %s\n", i+1, r.Task, r.Hint)
		}
	}
	if format == "json" {
		err = printJSON(results)
	} else {
		_, err = fmt.Printf("%s\n%d of %d tasks of the lab %s are done.\n", printable.Lines(text.String()), done, len(results), lab)
	}
	if err == nil && done < len(results) {
		return &exit{status: failed}
	}
	return err
}
