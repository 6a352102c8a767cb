package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/deviceflags"
	"github.com/pushlab/pushlab/internal/doctor"
	"github.com/pushlab/pushlab/internal/grade"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/yamlfile"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/topologies"
)

func checkCommand() *cobra.Command {
	config := device.Config{Scenario: "none", Shared: new(device.Shared)}
	c := &cobra.Command{
		Use: "check FILE...", Short: "Validate topologies, scenarios, configurations and YANG; start nothing", Args: cobra.MinimumNArgs(1),
		Long: "Validate topologies, scenarios, configurations and YANG modules or folders, each by itself.\n" +
			"Modules among the files also apply to the configurations and scenarios among them.",
	}
	deviceflags.AddSchema(c.Flags(), &config)
	vars := addVars(c)
	c.RunE = func(_ *cobra.Command, files []string) error {
		withModules := config
		withModules.YANG = slices.Concat(config.YANG, slices.DeleteFunc(slices.Clone(files), func(f string) bool { return !isYANG(f) }))
		var errs []error
		for _, file := range files {
			var err error
			if isYANG(file) {
				_, err = modules.Check(modules.Request{YANG: append(slices.Clip(config.YANG), file), Features: config.Features})
			} else {
				err = checkFile(file, withModules, *vars)
			}
			if errs = append(errs, err); err == nil {
				fmt.Printf("%s: ok\n", file)
			}
		}
		return bad(errors.Join(errs...))
	}
	return c
}

func isYANG(path string) bool {
	info, err := os.Stat(path)
	return strings.EqualFold(filepath.Ext(path), ".yang") || err == nil && info.IsDir()
}

func checkFile(path string, config device.Config, vars []string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if extension := strings.ToLower(filepath.Ext(path)); extension == ".gotmpl" || strings.Contains(filepath.Base(path), ".clab.") {
		return checkTopology(path, vars)
	} else if extension != ".yml" && extension != ".yaml" {
		config.ConfigFiles = []string{path}
		return device.Check(config)
	}
	switch file, err := yamlfile.Parse(path, data); {
	case err != nil && bytes.Contains(data, []byte("{{")) || err == nil && file.Root.Get("topology").Present():
		return checkTopology(path, vars)
	case err != nil:
		return err
	case file.Root.Get("tasks").Present():
		_, err = grade.Parse(path, data)
		return err
	}
	config.Scenario = path
	return device.Check(config)
}

func checkTopology(path string, vars []string) error {
	plan, err := labs.Load(path, vars...)
	if err != nil {
		return err
	}
	warn(plan)
	return errors.Join(checkClients(plan), plan.Check())
}

// checkClients reads the flags of the nodes that run a command such as receive.
func checkClients(plan *labs.Plan) error {
	for _, n := range plan.Nodes {
		if n.Role != topologies.Client {
			continue
		}
		root := &cobra.Command{}
		root.PersistentFlags().Bool("verbose", false, "")
		root.AddCommand(clientCommands()...)
		c, args, err := root.Find(n.Command)
		if err == nil {
			err = c.ParseFlags(args)
		}
		if err == nil {
			err = c.ValidateArgs(c.Flags().Args())
		}
		if err != nil {
			return fmt.Errorf("%s:%d: node %s: %s: %w", plan.File, n.Line, n.Name, n.Command[0], err)
		}
	}
	return nil
}

func addVars(c *cobra.Command) *[]string {
	return c.Flags().StringArray("vars", nil, "a `FILE` of variables for a topology that is a template; repeatable")
}

func warn(plan *labs.Plan) {
	for _, warning := range plan.Warnings {
		fmt.Fprintln(os.Stderr, "warning:", printable.Lines(warning))
	}
}

func doctorCommand() *cobra.Command {
	c := &cobra.Command{Use: "doctor", Short: "Say what this machine allows, and how to get what is missing", Args: cobra.NoArgs}
	format := addChoice(c, "format", "the findings, as", "table", "json")
	c.RunE = func(c *cobra.Command, _ []string) (err error) {
		if findings, inside := doctor.Inside(); inside {
			return printJSON(findings)
		}
		findings := doctor.Examine(c.Context())
		if format.value == "json" {
			err = printJSON(findings)
		} else {
			err = printFindings(findings)
		}
		if err == nil && slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Needed && !f.OK }) {
			return &exit{status: failed}
		}
		return err
	}
	return c
}

func printJSON[T any](value T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func printFindings(findings []doctor.Finding) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, f := range findings {
		if f.OK {
			fmt.Fprintf(table, "ok\t%s\t%s\n", f.Subject, f.Detail)
		} else {
			fmt.Fprintf(table, "MISSING\t%s\t%s\n\t\tcure: %s\n", f.Subject, f.Detail, f.Cure)
		}
	}
	return table.Flush()
}
