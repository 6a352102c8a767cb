// Package inventory lists the nodes of a lab that is up, for the processes that run beside it.
package inventory

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/spelling"
)

// Variable names the inventory's file, for the processes inside a lab.
const Variable = "PUSHLAB_INVENTORY"

// An Inventory is the file's content.
type Inventory struct {
	Lab string `json:"lab"`
	// Topology is a file, or the name of a shipped lab.
	Topology string `json:"topology,omitempty"`
	PID      int    `json:"pid"`
	Web      string `json:"web,omitempty"`
	Nodes    []Node `json:"nodes"`
}

// A Node has the role "device", "host", "bridge", a client's command such as "receive", or "failed" for a fleet's device that is away.
type Node struct {
	Name    string     `json:"name"`
	Role    string     `json:"role"`
	Address netip.Addr `json:"address,omitzero"`
	Port    uint16     `json:"port,omitempty"`
	// StandsInFor is the kind of a vendor's router.
	StandsInFor string `json:"stands-in-for,omitempty"`
	// Forwarded is where the host reaches Port.
	Forwarded  string      `json:"forwarded,omitempty"`
	User       string      `json:"user,omitempty"`
	Password   string      `json:"password,omitempty"`
	Aliases    []string    `json:"aliases,omitempty"`
	Interfaces []Interface `json:"interfaces,omitempty"`
	Namespace  string      `json:"namespace"`
}

// An Interface is a node's end of a link.
type Interface struct {
	Name      string `json:"name"`
	LinuxName string `json:"linux-name"`
	// Peer is NODE:INTERFACE, if the link leads to another node.
	Peer string `json:"peer,omitempty"`
}

// Read reads a file.
func Read(path string) (*Inventory, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var all Inventory
	if err := json.Unmarshal(text, &all); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &all, nil
}

// Inside returns the inventory of the lab that this process runs in, or nil.
func Inside() (*Inventory, error) {
	if path := os.Getenv(Variable); path != "" {
		return Read(path)
	}
	return nil, nil
}

// Node finds a node by its name or an alias.
func (all *Inventory) Node(name string) (*Node, error) {
	var names []string
	for i, n := range all.Nodes {
		named := n.Name == name || slices.Contains(n.Aliases, name)
		if names = append(names, n.Name); named && n.Namespace == "" {
			return nil, fmt.Errorf("the device %s has failed; its fleet has logged why", name)
		} else if named {
			return &all.Nodes[i], nil
		}
	}
	return nil, fmt.Errorf("the lab %s has no node %q%s", all.Lab, name, spelling.Hint(name, names, "nodes"))
}

// Endpoint finds NODE:INTERFACE, by either name of the interface. NODE alone gives all its interfaces.
func (all *Inventory) Endpoint(endpoint string) (*Node, []Interface, error) {
	nodeName, name, one := strings.Cut(endpoint, ":")
	n, err := all.Node(nodeName)
	if err != nil {
		return nil, nil, err
	} else if !one {
		return n, n.Interfaces, nil
	}
	var names []string
	for i, candidate := range n.Interfaces {
		if names = append(names, candidate.Name); candidate.Name == name || candidate.LinuxName == name {
			return n, n.Interfaces[i : i+1], nil
		}
	}
	return nil, nil, fmt.Errorf("%s has no interface %q (interfaces: %s)", n.Name, name, spelling.Listing(names))
}
