package running

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/pushlab/pushlab/internal/spelling"
)

// ErrNone says that no lab is up.
var ErrNone = errors.New("no lab is up; start one with: pushlab up TOPOLOGY")

// Select finds the lab that the user means, by its name or its topology. Without one it prefers labs
// that have a node, then live ones, and then those of the working directory.
func Select(name, node string) (*Lab, error) {
	labs, err := List()
	if err != nil {
		return nil, err
	} else if len(labs) == 0 {
		return nil, ErrNone
	}
	names := func() (all []string) {
		for _, l := range labs {
			all = append(all, l.Lab)
		}
		return all
	}
	narrow := func(keep func(*Lab) bool) bool {
		found := slices.ContainsFunc(labs, keep)
		labs = slices.DeleteFunc(labs, func(l *Lab) bool { return found && !keep(l) })
		return found
	}
	if path, _ := filepath.Abs(name); name != "" && !narrow(func(l *Lab) bool { return l.Lab == name }) &&
		!narrow(func(l *Lab) bool { return l.Topology == path || filepath.Dir(l.Topology) == path }) {
		return nil, fmt.Errorf("no lab %q is up%s", name, spelling.Hint(name, names(), "labs"))
	}
	here, _ := os.Getwd() // without one, no lab is near
	narrow(func(l *Lab) bool {
		_, err := l.Node(node)
		return err == nil
	})
	narrow(func(l *Lab) bool { return l.State != Dead })
	if narrow(func(l *Lab) bool { return filepath.Dir(l.Topology) == here }); len(labs) > 1 {
		return nil, fmt.Errorf("several labs are up (%s); name one as --help says, or in $PUSHLAB_LAB", spelling.Listing(names()))
	}
	// In one lab's folder, a second "down" must not end another.
	if files, _ := fs.Glob(os.DirFS("."), "*.clab.*"); name == "" && node == "" && files != nil && filepath.Dir(labs[0].Topology) != here {
		return nil, fmt.Errorf("the lab of this folder is not up; if you mean %s, name it", labs[0].Lab)
	}
	return labs[0], nil
}

// Usable says why the lab can run no command, if it cannot.
func (l *Lab) Usable() error {
	switch l.State {
	case Dead:
		return fmt.Errorf("the lab %s is dead: its process has ended. See \"pushlab logs\", and clear it away with: pushlab down %[1]s", l.Lab)
	case Starting:
		return fmt.Errorf("the lab %s is still starting", l.Lab)
	}
	return nil
}
