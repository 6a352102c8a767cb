package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing/fstest"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/container"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/topologies"
)

type shippedLab struct {
	Name  string `json:"name"`
	Title string `json:"title"`
}

// shippedLabs returns the labs in the order of their pages' titles, which for lessons begin with a number.
func shippedLabs() (all []shippedLab) {
	names, _ := fs.Glob(labs.Library(), "*") // the pattern is good
	for _, name := range names {
		page, _ := fs.ReadFile(labs.Library(), name+"/README.md") // each has one
		title, _, _ := strings.Cut(strings.TrimPrefix(string(page), "# "), "\n")
		all = append(all, shippedLab{name, title})
	}
	slices.SortFunc(all, func(a, b shippedLab) int { return strings.Compare(a.Title, b.Title) })
	return all
}

func labsCommand() *cobra.Command {
	c := &cobra.Command{Use: "labs", Short: "List the shipped labs and lessons", Args: cobra.NoArgs}
	format := addChoice(c, "format", "the list, as", "table", "json")
	c.RunE = func(*cobra.Command, []string) error {
		if format.value == "json" {
			return printJSON(shippedLabs())
		}
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "NAME\tTITLE")
		for _, lab := range shippedLabs() {
			fmt.Fprintf(table, "%s\t%s\n", lab.Name, lab.Title)
		}
		defer fmt.Fprintln(os.Stderr, "\nCopy one out with: pushlab init NAME")
		return table.Flush()
	}
	return c
}

func initCommand() *cobra.Command {
	var names []string
	for _, lab := range shippedLabs() {
		names = append(names, lab.Name)
	}
	return &cobra.Command{
		Use: "init NAME [DIR]", Short: "Copy a shipped lab and its lesson into a folder", Args: cobra.RangeArgs(1, 2), ValidArgs: names,
		RunE: func(_ *cobra.Command, args []string) error {
			if !slices.Contains(names, args[0]) {
				return badf("there is no shipped lab %q%s", args[0], spelling.Hint(args[0], names, "labs"))
			}
			files, _ := fs.Sub(labs.Library(), args[0]) // the name is valid
			dir := args[len(args)-1]
			if err := writeLab(dir, files); err != nil {
				return err
			}
			fmt.Println(filepath.Join(dir, "README.md"))
			fmt.Fprintf(os.Stderr, "Read that page, and start with: cd %s && pushlab up -d\n", shellWord(dir))
			return nil
		},
	}
}

// writeLab copies files into a folder. It writes none if it would overwrite one.
func writeLab(dir string, files fs.FS) error {
	names, _ := fs.Glob(files, "*") // the pattern is good
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return badf("%s is there already, and nothing was written; name another folder", filepath.Join(dir, name))
		}
	}
	return os.CopyFS(dir, files)
}

func generateCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "generate line|ring|clos", Short: "Write a topology, with addresses and configurations", ValidArgs: []string{"line", "ring", "clos"},
		Long: "Write a topology, and a configuration for each router. Each has a loopback, static routes to all the others',\n" +
			"and a subscription that sends its alarms to a collector.",
		Example: "  pushlab generate ring --nodes 6\n  pushlab generate clos --spines 2 --leaves 4 --output fabric",
		Args: func(c *cobra.Command, args []string) error {
			if len(args) != 1 || !slices.Contains(c.ValidArgs, args[0]) {
				return errors.New("name a shape: line, ring or clos")
			}
			return nil
		},
	}
	nodes := c.Flags().Uint16("nodes", 4, "`N` routers in a line or a ring")
	spines, leaves := c.Flags().Uint8("spines", 2, "`N` spines in a Clos"), c.Flags().Uint16("leaves", 4, "`N` leaves in a Clos")
	name := c.Flags().String("name", "", "the lab's `NAME` (default: the shape's)")
	dir := c.Flags().StringP("output", "o", "", "the `DIR` to write to (default: the lab's name)")
	c.RunE = func(c *cobra.Command, args []string) error {
		given, clos := c.Flags().Changed, args[0] == "clos"
		if clos && given("nodes") || !clos && (given("spines") || given("leaves")) {
			return badf("--nodes is for a line or a ring, and --spines and --leaves are for a Clos")
		} else if min(*nodes, uint16(*spines), *leaves) == 0 {
			return badf("a lab needs at least one router of each kind")
		}
		shape := map[string]func(int) topologies.Shape{"line": topologies.Line, "ring": topologies.Ring}[args[0]]
		if clos {
			shape = func(int) topologies.Shape { return topologies.Clos(int(*spines), int(*leaves)) }
		}
		*name = cmp.Or(*name, args[0])
		texts, err := shape(int(*nodes)).Files(*name)
		if err != nil {
			return bad(err)
		}
		files := fstest.MapFS{}
		for name, text := range texts {
			files[name] = &fstest.MapFile{Data: text}
		}
		if err = writeLab(cmp.Or(*dir, *name), files); err == nil {
			fmt.Println(filepath.Join(cmp.Or(*dir, *name), *name+".clab.yml"))
		}
		return err
	}
	return c
}

func imageCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "image", Short: "Build the container image, for containerlab", Args: cobra.NoArgs,
		Long: "Have Docker build an image of this program, FROM scratch. Nothing is pulled.",
	}
	tag := c.Flags().StringP("tag", "t", "pushlab", "the image's `NAME`")
	binary := c.Flags().String("binary", "", "put this static Linux `FILE` of pushlab in it instead")
	c.RunE = func(c *cobra.Command, _ []string) error {
		err := container.BuildImage(c.Context(), *binary, *tag)
		if err == nil {
			fmt.Println(*tag)
		}
		return err
	}
	return c
}

var plainWord = regexp.MustCompile(`^[\w./:@+-]+$`)

// shellWord quotes text for a command that the user may paste.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(printable.Lines(text), "'", `'\''`) + "'"
}
