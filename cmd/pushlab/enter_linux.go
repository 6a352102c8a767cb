package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/process"
	"github.com/pushlab/pushlab/internal/running"
)

// A command that acts on a lab works in the lab's namespaces. From outside, it has the lab run it again.

const labVariable = "PUSHLAB_LAB"

func addLab(c *cobra.Command) *string {
	return c.Flags().String("lab", "", "the lab's `NAME`, if several are up and the node or this folder does not tell (default $"+labVariable+")")
}

func usableLab(name, node string) (*running.Lab, error) {
	lab, err := running.Select(cmp.Or(name, os.Getenv(labVariable)), node)
	if err != nil {
		return nil, bad(err)
	}
	return lab, lab.Usable()
}

// findLab returns the inventory of the lab that is meant. It also returns the lab, unless this process is inside it.
func findLab(name, node string) (*inventory.Inventory, *running.Lab, error) {
	if all, err := inventory.Inside(); err != nil || all != nil && (name == "" || name == all.Lab) {
		return all, nil, err
	}
	lab, err := usableLab(name, node)
	if err != nil {
		return nil, nil, err
	}
	return &lab.Inventory, lab, nil
}

// again has a lab run this program with some arguments.
func again(lab *running.Lab, stdout *os.File, args []string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	status, err := lab.Run("", append([]string{self}, args...), stdout)
	return &exit{status, err}
}

// deviceNode returns the node that NODE or LAB/NODE means, or nil if that is no lab's.
func deviceNode(name string) (*inventory.Node, *running.Lab, error) {
	labName, node, named := strings.Cut(name, "/")
	if !named {
		labName, node = "", name
		candidates, _ := running.List() // without the folder there are no labs
		if os.Getenv(inventory.Variable) == "" && !slices.ContainsFunc(candidates, func(l *running.Lab) bool {
			_, err := l.Node(node)
			return err == nil && l.State == running.Up
		}) {
			return nil, nil, nil
		}
	}
	all, lab, err := findLab(labName, node)
	if err != nil {
		return nil, nil, err
	}
	n, err := all.Node(node)
	if err != nil && !named {
		return nil, nil, nil
	}
	return n, lab, bad(err)
}

// labAddress turns a node's name into the address of its device. Any other address stays as it is.
func labAddress(address string) (string, error) {
	n, lab, err := deviceNode(address)
	switch {
	case n == nil:
		return address, err
	case n.Port == 0:
		return "", badf("the node %s is a %s, and no device", n.Name, strings.Replace(n.Role, "receive", "receiver", 1))
	case lab != nil && n.Forwarded == "":
		return "", badf("a fleet forwards no ports; put this before the command: pushlab exec host --")
	case lab != nil:
		return n.Forwarded, nil
	}
	return fmt.Sprint(n.Address, ":", n.Port), nil
}

// inNode points a capture at the lab's node that --device names. It reports true if the lab has run the command instead.
func (f *verifyFlags) inNode() (bool, error) {
	n, lab, err := deviceNode(f.address)
	if n != nil && lab != nil {
		return true, again(lab, os.Stdout, os.Args[1:])
	} else if n != nil && n.Port != 0 {
		f.namespace, f.address = n.Namespace, fmt.Sprint("127.0.0.1:", n.Port)
	}
	return false, err
}

func execCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "exec NODE [-- CMD...]", Short: "Run a command, or a shell, in a node's network namespace",
		Long:    "Run a command, or your shell, in a node's network namespace. It sees this machine's files.",
		Example: "  pushlab exec r1 -- ip route\n  pushlab exec collector",
		Args: func(c *cobra.Command, args []string) error {
			if len(args) == 0 || c.ArgsLenAtDash() == 0 {
				return errors.New("write: pushlab " + c.Use)
			}
			return nil
		},
	}
	name := addLab(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		all, lab, err := findLab(*name, args[0])
		if err != nil {
			return err
		}
		n, err := all.Node(args[0])
		if err != nil {
			return bad(err)
		}
		argv, status := args[1:], 0
		if len(argv) == 0 {
			argv = []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")}
		}
		if lab != nil {
			status, err = lab.Run(n.Name, argv, os.Stdout)
		} else {
			status, err = process.In(n).Run(process.Command(c.Context(), argv...), nil)
		}
		return &exit{status, err}
	}
	return c
}
