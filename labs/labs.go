// Package labs brings a topology up in Linux network namespaces.
//
// All devices of a lab run in the calling process. The lab makes every namespace
// that it uses and names none of them, so it has no route to the host's networks
// and is gone when the process ends, however it ends.
package labs

import (
	"cmp"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/topologies"
)

//go:embed library
var library embed.FS

// Library returns the shipped labs, each in a folder of its name.
func Library() fs.FS {
	sub, _ := fs.Sub(library, "library") // the name is valid
	return sub
}

// A Plan is a topology with the files beside it.
type Plan struct {
	*topologies.Topology
	// Source is what Load takes to read it again, from any working directory.
	Source string
	// Adjust, if set, may change each device's configuration before it starts.
	Adjust func(*topologies.Node, *device.Config)

	dir     string
	shipped bool
}

var topologyName = regexp.MustCompile(`\.clab\.(ya?ml|gotmpl)$`)

// Load reads a containerlab file, the only one in a folder, or a shipped lab by its name. "" is the working directory.
// The files vars hold a template's variables, if they are not beside it.
func Load(name string, vars ...string) (*Plan, error) {
	name = cmp.Or(name, ".")
	info, missing := os.Stat(name)
	var found []string
	entries, _ := os.ReadDir(name) // a file has none
	for _, entry := range entries {
		if topologyName.MatchString(entry.Name()) {
			found = append(found, filepath.Join(name, entry.Name()))
		}
	}
	shipped, _ := fs.Glob(Library(), "*") // the pattern is good
	_, unshipped := fs.Stat(Library(), name+"/"+name+".clab.yml")
	switch {
	case len(found) == 1:
		name = found[0]
	case len(found) > 1:
		return nil, fmt.Errorf("name one of the topologies %s", spelling.Listing(found))
	case unshipped == nil:
		return LoadShipped(name)
	case missing != nil && filepath.Ext(name) == "":
		return nil, fmt.Errorf("there is no file or shipped lab %q%s", name, spelling.Hint(name, shipped, "shipped labs"))
	case missing == nil && info.IsDir():
		return nil, fmt.Errorf("the folder %s has no *.clab.yml; name a topology, or a shipped lab (%s)", name, spelling.Listing(shipped))
	}
	source, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	t, err := topologies.Read(os.DirFS(filepath.Dir(name)), name, vars...)
	return &Plan{Topology: t, Source: source, dir: filepath.Dir(name)}, err
}

// LoadShipped reads a shipped lab, whatever the working directory holds.
func LoadShipped(name string) (*Plan, error) {
	dir, err := fs.Sub(Library(), name)
	if err != nil {
		return nil, err
	}
	t, err := topologies.Read(dir, name+".clab.yml")
	return &Plan{Topology: t, Source: name, dir: name, shipped: true}, err
}

// readFile reads a file by its path from the topology's folder.
func (p *Plan) readFile(name string) ([]byte, error) {
	if p.shipped {
		return fs.ReadFile(Library(), path.Join(p.dir, name))
	}
	return os.ReadFile(p.onHost(name))
}

func (p *Plan) onHost(relative string) string {
	if filepath.IsAbs(relative) {
		return relative
	}
	return filepath.Join(p.dir, relative)
}

// Check validates each device's command and files, and starts nothing.
func (p *Plan) Check() error {
	shared := new(device.Shared)
	for i := range p.Nodes {
		n := &p.Nodes[i]
		c, err := p.DeviceConfig(n)
		if err == nil && c != nil {
			c.Shared = shared
			err = device.Check(*c)
		}
		if err != nil {
			return p.blame(n, err)
		}
	}
	return nil
}

func (p *Plan) blame(n *topologies.Node, err error) error {
	return fmt.Errorf("%s:%d: node %s: %w", p.File, n.Line, n.Name, err)
}
