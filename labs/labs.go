// Package labs brings a topology up in Linux network namespaces.
//
// All devices of a lab run in the calling process. The lab makes every namespace
// that it uses and names none of them, so it has no route to the host's networks
// and is gone when the process ends, however it ends.
package labs

import (
	"embed"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/deviceflags"
	"github.com/pushlab/pushlab/topologies"
)

//go:embed library
var library embed.FS

// A Plan is a topology with the files beside it.
type Plan struct {
	*topologies.Topology
	// Adjust, if set, may change each device's configuration before it starts.
	Adjust func(*device.Config)

	read func(relative string) ([]byte, error)
	dir  string // empty for a shipped lab
}

// Load reads a containerlab file, or a shipped lab by its name.
func Load(name string) (*Plan, error) {
	p, file := &Plan{dir: filepath.Dir(name)}, filepath.Base(name)
	p.read = func(relative string) ([]byte, error) { return os.ReadFile(p.onHost(relative)) }
	if _, err := fs.Stat(library, path.Join("library", name, name+".clab.yml")); err == nil {
		p.dir, file = "", name+".clab.yml"
		p.read = func(relative string) ([]byte, error) { return library.ReadFile(path.Join("library", name, relative)) }
	}
	data, err := p.read(file)
	if err == nil {
		p.Topology, err = topologies.Parse(filepath.Join(p.dir, file), data)
	}
	return p, err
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
		c, isDevice, err := p.deviceConfig(n)
		if c.Shared = shared; err == nil && isDevice {
			err = device.Check(c)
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

// Role returns the command that a node with pushlab's image runs, such as "device" or "receive", or else "host".
func Role(n *topologies.Node) string {
	if image, _, _ := strings.Cut(path.Base(n.Image), ":"); image != "pushlab" || len(n.Command) == 0 {
		return "host"
	}
	return n.Command[0]
}

// deviceConfig reads the command of a node that has pushlab's image.
func (p *Plan) deviceConfig(n *topologies.Node) (c device.Config, isDevice bool, err error) {
	if Role(n) != "device" {
		return c, false, nil
	}
	c = device.Config{Name: n.Name, Listen: ":830", Kernel: true}
	flags := pflag.NewFlagSet("device", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	deviceflags.Add(flags, &c)
	if err := flags.Parse(n.Command[1:]); err != nil {
		return c, true, &device.InputError{Err: err}
	}
	c.ReadFile = func(inside string) ([]byte, error) {
		relative, bound := n.Resolve(inside)
		if !bound {
			return nil, fmt.Errorf("%s is in none of the node's binds: %w", inside, fs.ErrNotExist)
		}
		return p.read(relative)
	}
	// These are opened by path. What no bind shows would be inside the container, and so is not kept.
	for i, source := range c.YANG {
		if relative, bound := n.Resolve(source); bound {
			c.YANG[i] = p.onHost(relative)
		}
	}
	for _, written := range []*string{&c.State, &c.Journal} {
		if relative, bound := n.Resolve(*written); *written != "" && bound && p.dir != "" {
			*written = p.onHost(relative)
		} else {
			*written = ""
		}
	}
	return c, true, nil
}
