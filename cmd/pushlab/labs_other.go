//go:build !linux

package main

import "github.com/spf13/cobra"

// labCommands are those of Linux, which here only say so.
func labCommands() (commands []*cobra.Command) {
	for _, name := range []string{"up", "ls", "down", "exec", "link", "capture", "logs", "grade", "run", "fleet"} {
		commands = append(commands, &cobra.Command{
			Use: name, Hidden: true, DisableFlagParsing: true,
			RunE: func(*cobra.Command, []string) error {
				return badf("pushlab %s needs Linux; pushlab device runs here", name)
			},
		})
	}
	return commands
}

func labAddress(address string) (string, error) { return address, nil }

func (*verifyFlags) inNode() (bool, error) { return false, nil }
