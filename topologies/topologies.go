// Package topologies reads containerlab files. It has no side effects.
package topologies

import (
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/google/shlex"

	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// A Topology is a lab's nodes and the links between them.
type Topology struct {
	// File is what errors call it.
	File, Name string
	// Management is the subnet that each node's eth0 is on.
	Management netip.Prefix
	Nodes      []Node
	Links      []Link
}

// A Node has what it inherits from its group, its kind and the defaults filled in.
type Node struct {
	Name, Kind, Image string
	Command           []string
	Binds             []Bind
	// Address is its management address.
	Address netip.Addr
	Line    int
}

// A Bind shows a path beside the topology file at another path in a node.
type Bind struct{ Source, Target string }

// A Link joins two interfaces.
type Link struct {
	Ends [2]End
	MTU  int // 0: the kernel's default
}

// An End is one side of a link.
type End struct {
	Node, Interface string
	Addresses       []netip.Prefix
}

func (e End) String() string { return e.Node + ":" + e.Interface }

// Resolve returns the path, relative to the topology file, that a path in the node shows.
func (n *Node) Resolve(inside string) (string, bool) {
	inside = path.Join("/", inside)
	best := Bind{}
	for _, b := range n.Binds {
		if (inside == b.Target || strings.HasPrefix(inside, strings.TrimSuffix(b.Target, "/")+"/")) && len(b.Target) > len(best.Target) {
			best = b
		}
	}
	return path.Join(best.Source, inside[len(best.Target):]), best.Target != ""
}

// Parse reads a topology. Its errors give file, line and cause.
func Parse(name string, data []byte) (*Topology, error) {
	file, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	root := file.Root
	t := &Topology{File: name, Name: root.Get("name").Text(), Management: netip.MustParsePrefix("198.18.0.0/16")}
	t.Management = yamlfile.As(root.Get("mgmt").Get("ipv4-subnet"), t.Management, "a subnet such as 198.18.0.0/24", netip.ParsePrefix).Masked()
	if t.Name == "" {
		root.Fail("the lab needs a name")
	}
	section := root.Get("topology").Only("defaults", "kinds", "groups", "nodes", "links")
	for nodeName, n := range section.Get("nodes").Pairs() {
		t.Nodes = append(t.Nodes, readNode(nodeName, n, section))
	}
	if t.Nodes == nil {
		section.Fail("the lab has no nodes under topology")
	}
	t.assignAddresses(section.Get("nodes"))
	used := map[string]bool{}
	for _, n := range section.Get("links").List() {
		t.Links = append(t.Links, t.readLink(n, used))
	}
	if err := file.Err(); err != nil {
		return nil, err
	}
	return t, nil
}

func readNode(name string, own, section yamlfile.Node) Node {
	// Most specific first.
	layers := []yamlfile.Node{own, section.Get("defaults")}
	setting := func(key string) yamlfile.Node {
		for _, layer := range layers {
			if v := layer.Get(key); v.Present() {
				return v
			}
		}
		return own.Get(key)
	}
	layers = slices.Insert(layers, 1, section.Get("groups").Get(setting("group").Text()))
	layers = slices.Insert(layers, 2, section.Get("kinds").Get(setting("kind").Text()))
	n := Node{Name: name, Kind: setting("kind").Text(), Image: setting("image").Text(), Line: own.Line()}
	n.Command = yamlfile.As(setting("cmd"), nil, "a command with matching quotes", shlex.Split)
	n.Address = yamlfile.As(own.Get("mgmt-ipv4"), netip.Addr{}, "an IPv4 address", netip.ParseAddr)
	for _, layer := range layers {
		for _, item := range layer.Get("binds").List() {
			if parts := strings.Split(item.Text(), ":"); len(parts) < 2 {
				item.Fail("the bind %q is not SOURCE:TARGET", item.Text())
			} else {
				n.Binds = append(n.Binds, Bind{parts[0], path.Join("/", parts[1])})
			}
		}
	}
	return n
}

// firstHost leaves the low addresses of the management subnet to the lab itself.
const firstHost = 11

func (t *Topology) assignAddresses(nodes yamlfile.Node) {
	taken := map[netip.Addr]string{t.Management.Addr().Next(): "the lab itself"}
	for _, n := range t.Nodes {
		switch {
		case !n.Address.IsValid():
		case !t.Management.Contains(n.Address):
			nodes.Get(n.Name).Get("mgmt-ipv4").Fail("%s is not in the management subnet %s; set mgmt: ipv4-subnet:", n.Address, t.Management)
		case taken[n.Address] != "":
			nodes.Get(n.Name).Get("mgmt-ipv4").Fail("%s is the address of %s already", n.Address, taken[n.Address])
		}
		taken[n.Address] = n.Name
	}
	next := t.Management.Addr()
	for range firstHost {
		next = next.Next()
	}
	for i := range t.Nodes {
		for taken[next] != "" {
			next = next.Next()
		}
		if n := &t.Nodes[i]; !n.Address.IsValid() {
			if n.Address, taken[next] = next, n.Name; !t.Management.Contains(next.Next()) {
				nodes.Get(n.Name).Fail("the management subnet %s has no address left for %s", t.Management, n.Name)
			}
		}
	}
}

func (t *Topology) readLink(n yamlfile.Node, used map[string]bool) Link {
	link := Link{MTU: n.Get("mtu").Count(0)}
	ends := n.Get("endpoints").Texts()
	if len(ends) != 2 {
		n.Fail(`a link needs two endpoints, such as ["r1:eth1", "r2:eth1"]`)
		return link
	}
	for i, text := range ends {
		end := &link.Ends[i]
		end.Node, end.Interface, _ = strings.Cut(text, ":")
		if problem := t.checkEnd(*end, used); problem != "" {
			n.Fail("link %s <-> %s: %s", ends[0], ends[1], problem)
		}
		used[text] = true
		for _, family := range []string{"ipv4", "ipv6"} {
			if given := n.Get(family).List(); i < len(given) && given[i].Text() != "" {
				end.Addresses = append(end.Addresses, yamlfile.As(given[i], netip.Prefix{}, "an address such as 192.0.2.1/24", netip.ParsePrefix))
			}
		}
	}
	return link
}

func (t *Topology) checkEnd(end End, used map[string]bool) string {
	if !slices.ContainsFunc(t.Nodes, func(n Node) bool { return n.Name == end.Node }) {
		var names []string
		for _, n := range t.Nodes {
			names = append(names, n.Name)
		}
		return fmt.Sprintf("no node %q (nodes: %s)", end.Node, spelling.Listing(names))
	}
	switch {
	case used[end.String()]:
		return end.String() + " is on another link already"
	case end.Interface == "":
		return "an endpoint is NODE:INTERFACE"
	case end.Interface == "eth0":
		return "eth0 is the management interface"
	}
	return ""
}
