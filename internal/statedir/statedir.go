// Package statedir opens the folder that --state names: it locks it against
// other processes and checks its format version.
package statedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/pushlab/pushlab/internal/journal"
)

// format is the first line of the file "format". Every later release must open what this one names.
const format = "pushlab-state 1"

// A Dir is an open state folder. A nil Dir keeps nothing.
type Dir struct {
	path string
	lock *flock.Flock
}

// Open creates the folder if need be, and locks it until Close or the end of the process.
func Open(path string) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("state folder: %w", err)
	}
	_, unmarked := os.Stat(filepath.Join(path, "format"))
	if _, err := os.Lstat(filepath.Join(path, "config")); err == nil && unmarked != nil {
		return nil, fmt.Errorf("%s has a file \"config\" that is not pushlab's; give the state a folder of its own", path)
	}
	d := &Dir{path, flock.New(filepath.Join(path, "lock"))}
	locked, err := d.lock.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("state folder: %w", err)
	case !locked:
		return nil, fmt.Errorf("the state folder %s is in use by another device; give each its own", path)
	}
	found, err := d.Keep("format", func() ([]byte, error) { return []byte(format + "\n"), nil })
	if version := strings.TrimSpace(string(found)); err == nil && version != format {
		err = fmt.Errorf("the state folder %s has the format %q, and this pushlab reads %q; use a newer pushlab", path, version, format)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Path returns the path of a file in the folder, or "" if d is nil.
func (d *Dir) Path(name string) string {
	if d == nil {
		return ""
	}
	return filepath.Join(d.path, name)
}

// Keep returns a file's content, which create makes the first time.
func (d *Dir) Keep(name string, create func() ([]byte, error)) ([]byte, error) {
	if d == nil {
		return create()
	}
	data, err := os.ReadFile(d.Path(name))
	if !errors.Is(err, fs.ErrNotExist) {
		return data, err
	}
	if data, err = create(); err != nil {
		return nil, err
	}
	return data, journal.WriteFile(d.Path(name), data)
}

// Close unlocks the folder.
func (d *Dir) Close() error {
	if d == nil {
		return nil
	}
	return d.lock.Close()
}
