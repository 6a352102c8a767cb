// Package topologies reads and generates containerlab files. It has no side effects.
package topologies

import (
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"path"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/pushlab/pushlab/internal/yamlfile"
)

// A Topology is a lab's nodes and the links between them.
type Topology struct {
	// File is what errors call it.
	File, Name string
	// Management holds the lab's own addresses on the network of each node's eth0: an IPv4 one, and perhaps an IPv6 one.
	Management []netip.Prefix
	// ManagementMTU is 0 for the kernel's default.
	ManagementMTU int
	Nodes         []Node
	Links         []Link
	// Warnings say what the file asks for that a lab of namespaces does not apply.
	Warnings []string
}

// A Role is what a node becomes in a lab of namespaces.
type Role string

// The roles.
const (
	Device  Role = "device"   // pushlab's image with the command device
	StandIn Role = "stand-in" // a device in place of a vendor's router
	Client  Role = "client"   // pushlab's image with a command such as receive
	Host    Role = "host"     // an empty namespace
	Bridge  Role = "bridge"
)

// A Node has what it inherits from its group, its kind and the defaults filled in.
type Node struct {
	Name, Kind, Image string
	Role              Role
	// Command holds the arguments of pushlab, for a Device or a Client.
	Command []string
	Binds   []Bind
	// Addresses are those on the management network, IPv4 first. A node that is not on it has none.
	Addresses []netip.Prefix
	// Aliases are further names that resolve to it.
	Aliases []string
	// Within names the node whose network namespace it shares, if any.
	Within string
	// Ports maps its TCP ports to the host's.
	Ports map[uint16]uint16
	Line  int
}

// Address returns the node's IPv4 address on the management network, or the zero address.
func (n *Node) Address() netip.Addr {
	if len(n.Addresses) == 0 {
		return netip.Addr{}
	}
	return n.Addresses[0].Addr()
}

// A Bind shows a path beside the topology file at another path in a node.
type Bind struct {
	Source, Target string
	ReadOnly       bool
}

// Resolve returns the part of a bind that shows at a path in the node.
func (n *Node) Resolve(inside string) (Bind, bool) {
	inside = path.Join("/", inside)
	best := Bind{}
	for _, b := range n.Binds {
		if (inside == b.Target || strings.HasPrefix(inside, strings.TrimSuffix(b.Target, "/")+"/")) && len(b.Target) > len(best.Target) {
			best = b
		}
	}
	return Bind{path.Join(best.Source, inside[len(best.Target):]), inside, best.ReadOnly}, best.Target != ""
}

// A Link joins two interfaces.
type Link struct {
	Ends [2]End
	MTU  int
}

// An End is one side of a link. One with no Node leads nowhere, or to the management network.
type End struct {
	// Interface is as the file has it, and LinuxName is what the kernel calls it.
	Node, Interface, LinuxName string
	Addresses                  []netip.Prefix
	MAC                        net.HardwareAddr
	Management                 bool
}

func (e End) String() string { return e.Node + ":" + e.Interface }

// Node returns the node with a name, or nil.
func (t *Topology) Node(name string) *Node {
	for i := range t.Nodes {
		if t.Nodes[i].Name == name {
			return &t.Nodes[i]
		}
	}
	return nil
}

// A reader makes a Topology of a file.
type reader struct {
	*Topology
	root, section yamlfile.Node
	nodes         map[string]*Node
	used          map[[2]string]string // by namespace and Linux name
	ports         map[uint16]string    // the node that has each of the host's
	remarks       []*remark
}

// Read reads the topology file at a path, which lies in dir. It may be a template, and may use
// environment variables. A template's variables come from the files at the paths vars, or else from
// one beside it, such as lab.clab_vars.yaml. Errors give file, line and cause.
func Read(dir fs.FS, path string, vars ...string) (*Topology, error) {
	text, rendered, err := render(dir, path, vars)
	if err != nil {
		return nil, err
	}
	name := path
	if rendered {
		name += " (as rendered)"
	}
	file, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, withLine(err, name, text, rendered)
	}
	r := &reader{Topology: &Topology{File: name}, root: file.Root, nodes: map[string]*Node{}, used: map[[2]string]string{}, ports: map[uint16]string{}}
	r.Name = withGit(r.root.Get("name").Text(), filepath.Dir(path))
	if !isName(r.Name) {
		r.root.Get("name").Fail("the lab needs a name, with no space or slash in it")
	}
	r.section = r.root.Get("topology").Only("defaults", "kinds", "groups", "nodes", "links")
	r.readNodes()
	r.assignAddresses()
	for _, n := range r.section.Get("links").List() {
		r.readLink(n)
	}
	if err := file.Err(); err != nil {
		return nil, withLine(err, name, text, rendered)
	}
	for _, remark := range r.remarks {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s:%s", name, remark))
	}
	return r.Topology, nil
}

// isName reports whether a name is fit for a file, a hosts file and an endpoint.
func isName(name string) bool {
	return strings.Trim(name, ".") != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsPrint(r) || strings.ContainsRune(` /\:#`, r)
	})
}
