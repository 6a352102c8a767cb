package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/internal/running"
)

func logsCommand() *cobra.Command {
	c := &cobra.Command{Use: "logs [NODE]", Short: "Print what a lab, a device or a collector in it has said", Args: cobra.MaximumNArgs(1)}
	follow := c.Flags().BoolP("follow", "f", false, "go on printing what is added")
	name := addLab(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		node, mark := strings.Join(args, ""), ""
		lab, err := running.Select(cmp.Or(*name, os.Getenv(labVariable)), node)
		if err != nil {
			return bad(err)
		}
		if lab.Topology == "" && lab.State == running.Up {
			return badf("a fleet logs to its own standard error")
		}
		if n, err := lab.Node(node); err != nil && node != "" {
			return bad(err)
		} else if n != nil && n.Role == "device" {
			node, mark = "", " device="+n.Name+" "
		} else if n != nil && (n.Role == "host" || n.Role == "bridge") {
			return badf("the %s %s runs nothing, and so has no log", n.Role, n.Name)
		} else if n != nil {
			node = n.Name
		}
		file, err := os.Open(lab.Log(node))
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		for offset := int64(0); ; {
			lab.Refresh()
			if offset, err = printLines(file, offset, mark); err != nil || !*follow || lab.State == running.Dead {
				return err
			}
			select {
			case <-c.Context().Done():
				return nil
			case <-time.After(100 * time.Millisecond):
			}
		}
	}
	return c
}

// printLines prints the whole lines after an offset that hold a mark, and returns where they end.
func printLines(file *os.File, offset int64, mark string) (int64, error) {
	info, err := file.Stat()
	if err != nil {
		return offset, err
	} else if info.Size() < offset { // it was full, and has started again
		offset = 0
	}
	for lines := bufio.NewReader(io.NewSectionReader(file, offset, info.Size()-offset)); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			return offset, nil // the rest is still being written
		}
		if offset += int64(len(line)); strings.Contains(line[:len(line)-1]+" ", mark) {
			if _, err := fmt.Print(line); err != nil {
				return offset, err
			}
		}
	}
}
