package modules

import (
	"embed"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/textfile"
)

//go:embed yang
var own embed.FS

// Builtin holds pushlab's own modules and the published IETF ones.
type Builtin struct{}

// Find implements schema.Library.
func (Builtin) Find(name string) ([]schema.File, error) {
	if files := embedded("yang", name); files != nil {
		return files, nil
	}
	return published(name)
}

// embedded returns one of pushlab's own files, or none.
func embedded(dir, name string) []schema.File {
	text, err := own.ReadFile(dir + "/" + name + ".yang")
	if err != nil {
		return nil
	}
	return []schema.File{{Name: name + ".yang", Text: string(text)}}
}

func (Builtin) String() string { return "the built-in modules" }

// A folder holds files called NAME.yang or NAME@REVISION.yang.
type folder string

func (f folder) String() string { return string(f) }

func (f folder) Find(name string) ([]schema.File, error) {
	entries, err := os.ReadDir(string(f))
	if err != nil {
		return nil, err
	}
	var files []schema.File
	for _, entry := range entries {
		base, isYANG := strings.CutSuffix(entry.Name(), ".yang")
		if module, _, _ := strings.Cut(base, "@"); !isYANG || module != name {
			continue
		}
		file, err := readFile(filepath.Join(string(f), entry.Name()))
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

func readFile(path string) (schema.File, error) {
	text, err := textfile.Read(path)
	return schema.File{Name: path, Text: string(text)}, err
}

// readAll reads the YANG files in a folder and below it, but for hidden ones.
func readAll(dir string) ([]schema.File, error) {
	var files []schema.File
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		hidden := err == nil && path != "." && strings.HasPrefix(entry.Name(), ".")
		switch {
		case hidden && entry.IsDir():
			return fs.SkipDir
		case err != nil || hidden || entry.IsDir() || !strings.EqualFold(filepath.Ext(path), ".yang"):
			return err
		}
		file, err := readFile(filepath.Join(dir, path))
		files = append(files, file)
		return err
	})
	return files, err
}
