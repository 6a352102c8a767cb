// Package runner runs a command beside a lab, and takes the lab down however the command ends.
package runner

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/pushlab/pushlab/internal/spelling"
)

// Options says what a run does beside its command.
type Options struct {
	// Verify judges the egress of every subscription while the command runs.
	Verify bool
	// Artifacts is a folder for logs, journals and captures, or "".
	Artifacts string
}

const inventoryVariable = "PUSHLAB_INVENTORY"

type inventory struct {
	Lab   string `json:"lab"`
	Nodes []node `json:"nodes"`
}

type node struct {
	Name      string     `json:"name"`
	Role      string     `json:"role"`
	Address   netip.Addr `json:"address"`
	Port      uint16     `json:"port,omitempty"`
	Namespace string     `json:"namespace"`
}

// Namespace returns the path of a node's namespace, in the run that this process belongs to.
func Namespace(name string) (string, error) {
	path := os.Getenv(inventoryVariable)
	if path == "" {
		return "", errors.New("there is no lab here; pushlab exec works below pushlab run")
	}
	var lab inventory
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &lab)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", inventoryVariable, err)
	}
	var names []string
	for _, n := range lab.Nodes {
		if names = append(names, n.Name); n.Name == name {
			return n.Namespace, nil
		}
	}
	return "", fmt.Errorf("the lab %s has no node %q%s", lab.Lab, name, spelling.Hint(name, names, "nodes"))
}
