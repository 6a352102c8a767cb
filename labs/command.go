package labs

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/deviceflags"
	"github.com/pushlab/pushlab/topologies"
)

// DeviceConfig returns what a node's device starts with, or nil if it has none.
func (p *Plan) DeviceConfig(n *topologies.Node) (*device.Config, error) {
	c := device.Config{Name: n.Name, Listen: ":830"}.WithDefaults()
	switch n.Role {
	case topologies.Device:
		if err := p.readCommand(n, &c); err != nil {
			return nil, &device.InputError{Err: err}
		}
	case topologies.StandIn:
		c.ConfigFiles, c.ReadFile = []string{"interfaces.json"}, func(string) ([]byte, error) { return p.standInConfig(n) }
	default:
		return nil, nil
	}
	c.Seed, c.Kernel = deviceflags.SeedFor(n.Name, c.Seed), true
	return &c, nil
}

func (p *Plan) readCommand(n *topologies.Node, c *device.Config) error {
	flags := pflag.NewFlagSet("device", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Bool("verbose", false, "")
	deviceflags.Add(flags, c)
	if err := flags.Parse(n.Command[1:]); err != nil {
		return err
	} else if flags.NArg() > 0 {
		return fmt.Errorf("device takes only flags, not %q", flags.Arg(0))
	}
	c.ReadFile = func(inside string) ([]byte, error) {
		b, bound := n.Resolve(inside)
		if !bound {
			return nil, fmt.Errorf("%s is in none of the node's binds: %w", inside, fs.ErrNotExist)
		}
		return p.readFile(b.Source)
	}
	// These are opened by path. What no bind shows would be inside the container, and so is not kept.
	for i, source := range c.YANG {
		if b, bound := n.Resolve(source); bound {
			c.YANG[i] = p.onHost(b.Source)
		}
	}
	for _, written := range []*string{&c.State, &c.Journal} {
		switch b, bound := n.Resolve(*written); {
		case *written == "" || !bound || p.shipped:
			*written = ""
		case b.ReadOnly:
			return fmt.Errorf("%s is written to, but its bind is read-only", *written)
		default:
			*written = p.onHost(b.Source)
		}
	}
	// The file decides what the lines say, so it must not choose one that a shell would read.
	if info, err := os.Lstat(c.Journal); c.Journal != "" && (!journalName.MatchString(c.Journal) || err == nil && !info.Mode().IsRegular()) {
		return fmt.Errorf("the journal %s must be a plain file whose name ends in .jsonl, .ndjson, .json or .log", c.Journal)
	}
	return nil
}

var journalName = regexp.MustCompile(`\.(jsonl|ndjson|json|log)$`)

// standInConfig gives a stand-in the interface names of the topology file.
func (p *Plan) standInConfig(n *topologies.Node) ([]byte, error) {
	entries := []map[string]string{}
	for _, link := range p.Links {
		for i, end := range link.Ends {
			if end.Node != n.Name {
				continue
			}
			entry := map[string]string{"name": end.Interface, "type": "iana-if-type:ethernetCsmacd", "pushlab-interfaces:linux-name": end.LinuxName}
			if other := link.Ends[1-i]; other.Node != "" {
				entry["description"] = "to " + other.String()
			}
			entries = append(entries, entry)
		}
	}
	text, err := json.Marshal(entries)
	return fmt.Appendf(nil, `{"ietf-interfaces:interfaces": {"interface": %s}}`, text), err
}

// Arguments returns a client node's command, with the paths that its binds show turned into the host's.
func (p *Plan) Arguments(n *topologies.Node) []string {
	args := slices.Clone(n.Command)
	for i, arg := range args {
		flag := ""
		if before, after, joined := strings.Cut(arg, "="); joined && strings.HasPrefix(arg, "--") {
			flag, arg = before+"=", after
		}
		if b, bound := n.Resolve(arg); bound && i > 0 && !strings.HasPrefix(arg, "-") {
			args[i] = flag + p.onHost(b.Source)
		}
	}
	return args
}
