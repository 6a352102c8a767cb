package topologies

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/hellt/envsubst"
	"go.yaml.in/yaml/v3"

	"github.com/pushlab/pushlab/internal/textfile"
)

// render returns a file's text after templates and environment variables, and whether its lines may have moved.
func render(dir fs.FS, path string, vars []string) (text []byte, moved bool, err error) {
	name := filepath.Base(path)
	source, err := readText(dir, name)
	if text = source; err == nil && bytes.Contains(source, []byte("{{")) {
		text, err = execute(dir, name, string(source), vars)
	}
	if err == nil {
		// As containerlab does it: a variable that is not set stays as it is written.
		text, err = envsubst.BytesRestrictedNoReplace(text, false, false, true, true)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Path == name {
		err = pathErr.Err
	}
	if err != nil {
		return nil, false, fmt.Errorf("%s: %w", path, err)
	}
	return text, bytes.Count(text, []byte("\n")) != bytes.Count(source, []byte("\n")), nil
}

func readText(dir fs.FS, name string) ([]byte, error) {
	data, err := fs.ReadFile(dir, name)
	if err != nil {
		return nil, err
	}
	return textfile.Decode(data)
}

func execute(dir fs.FS, name, source string, vars []string) ([]byte, error) {
	t, err := template.New(name).Funcs(templateFunctions()).Parse(source)
	parts, _ := fs.Glob(dir, "clab_templates/*.gotmpl") // the pattern is good
	for _, part := range parts {
		text, failure := readText(dir, part)
		if err = errors.Join(err, failure); err == nil {
			_, err = t.New(filepath.Base(part)).Parse(string(text))
		}
	}
	if err != nil {
		return nil, err
	}
	stem := strings.TrimSuffix(name, filepath.Ext(name)) + "_vars."
	values, err := variables(dir, stem, vars)
	if err != nil {
		return nil, err
	}
	var out bounded
	if err = t.Execute(&out, values); len(values) == 0 && (err != nil || bytes.Contains(out.text, []byte("<no value>"))) {
		err = errors.Join(err, fmt.Errorf("the template's variables would be in %syaml, which is missing or empty; --vars names another file", stem))
	}
	return out.text, err
}

// variables merges the files at some paths, or else those in dir whose names begin with a stem.
func variables(dir fs.FS, stem string, paths []string) (map[string]any, error) {
	folder := func(path string) fs.FS { return os.DirFS(filepath.Dir(path)) }
	if len(paths) == 0 {
		entries, _ := fs.ReadDir(dir, ".") // the topology was just read from it
		for _, entry := range entries {
			if name := entry.Name(); strings.HasPrefix(name, stem) && slices.Contains([]string{".yaml", ".yml", ".json"}, filepath.Ext(name)) {
				paths = append(paths, name)
			}
		}
		folder = func(string) fs.FS { return dir }
	}
	all := map[string]any{}
	for _, path := range paths {
		var more map[string]any
		text, err := readText(folder(path), filepath.Base(path))
		if err == nil {
			err = yaml.Unmarshal(text, &more)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		overlay(all, more)
	}
	return all, nil
}

func overlay(base, top map[string]any) {
	for key, value := range top {
		below, wasMap := base[key].(map[string]any)
		if above, isMap := value.(map[string]any); wasMap && isMap {
			overlay(below, above)
		} else {
			base[key] = value
		}
	}
}

const maxRendered = 64 << 20

type bounded struct{ text []byte }

func (b *bounded) Write(p []byte) (int, error) {
	if b.text = append(b.text, p...); len(b.text) > maxRendered {
		return 0, fmt.Errorf("the template makes more than %d MiB", maxRendered>>20)
	}
	return len(p), nil
}

// withGit fills in the branch and commit of the repository around a folder. It reads files, and does not run git.
func withGit(name, dir string) string {
	if !strings.Contains(name, "__git") {
		return name
	}
	branch, hash := "none", "none"
	dir, _ = filepath.Abs(dir) // without it there is no repository to find
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		read := func(name string) string {
			text, _ := os.ReadFile(filepath.Join(dir, ".git", name)) // absent is empty
			return strings.TrimSpace(string(text))
		}
		commit := read("HEAD")
		if commit == "" {
			continue
		}
		if ref, named := strings.CutPrefix(commit, "ref: "); named {
			branch, commit = strings.ReplaceAll(strings.TrimPrefix(ref, "refs/heads/"), "/", "-"), read(ref)
			for line := range strings.Lines(read("packed-refs")) {
				if packed, of, _ := strings.Cut(strings.TrimSpace(line), " "); commit == "" && of == ref {
					commit = packed
				}
			}
		}
		if len(commit) >= 7 {
			hash = commit[:7]
		}
		break
	}
	return strings.NewReplacer("__gitBranch__", branch, "__gitHash__", hash).Replace(name)
}

// withLine adds to an error the line that it names, where that is in no file to look up.
func withLine(err error, name string, text []byte, rendered bool) error {
	digits, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), name+":"), ":")
	number, _ := strconv.Atoi(digits) // an error may name none
	if lines := strings.Split(string(text), "\n"); rendered && number > 0 && number <= len(lines) {
		return fmt.Errorf("%w\nThat line is: %s", err, strings.TrimSpace(lines[number-1]))
	}
	return err
}
