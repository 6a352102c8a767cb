package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pushlab/pushlab/internal/running"
	"github.com/pushlab/pushlab/internal/wire"
)

// withLinks calls use on the links that NODE[:INTERFACE] names, if this process is inside their lab, and else outside.
func withLinks(labName, endpoint string, use func(*wire.Node, []string) error, outside func(*running.Lab) error) error {
	node, _, _ := strings.Cut(endpoint, ":")
	all, lab, err := findLab(labName, node)
	if err != nil {
		return err
	}
	n, interfaces, err := all.Endpoint(endpoint)
	if err != nil {
		return bad(err)
	} else if lab != nil {
		return outside(lab)
	}
	links, err := wire.Open(n.Namespace)
	if err != nil {
		return err
	}
	defer links.Close()
	var names []string
	for _, one := range interfaces {
		names = append(names, one.LinuxName)
	}
	return use(links, names)
}

func linkCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "link NODE:IF up|down|rate RATE", Short: "Cut, mend or slow a link", Args: cobra.RangeArgs(2, 3),
		Long:    "Cut or mend a link at one end, which its other end sees too. Or limit the bits a second that leave by that end.",
		Example: "  pushlab link r1:eth1 down\n  pushlab link r1:eth1 rate 256kbit\n  pushlab link r1:eth1 rate none",
	}
	name := addLab(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		var change func(*wire.Node, []string) error
		switch verb := args[1]; {
		case !strings.Contains(args[0], ":"):
		case len(args) == 2 && (verb == "up" || verb == "down"):
			change = func(n *wire.Node, names []string) error {
				err := n.Set(names[0], verb == "up")
				if err == nil && verb == "up" && !n.Carries(names[0]) {
					fmt.Fprintln(os.Stderr, args[0], "is up, but the link's other end is down; set that up too")
				}
				return err
			}
		case len(args) == 3 && verb == "rate":
			bits, err := parseRate(args[2])
			if err != nil {
				return err
			}
			change = func(n *wire.Node, names []string) error { return n.Limit(names[0], bits) }
		}
		if change == nil {
			return badf("write: pushlab %s", c.Use)
		}
		return withLinks(*name, args[0], change, func(lab *running.Lab) error { return again(lab, os.Stdout, os.Args[1:]) })
	}
	return c
}

func parseRate(text string) (uint64, error) {
	if text == "none" {
		return 0, nil
	}
	number, hasUnit := strings.CutSuffix(strings.TrimSuffix(strings.Replace(strings.ToLower(text), "bps", "bit", 1), "/s"), "bit")
	bits, err := humanize.ParseBytes(number) // for its k, M and G
	if err != nil || !hasUnit || bits < 8000 || bits > 100e9 {
		return 0, badf("%q is not a rate from 8kbit to 100Gbit, nor none", text)
	}
	return bits, nil
}

type captureFlags struct {
	write     string
	wireshark bool
	count     uint
	duration  time.Duration
}

func captureCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "capture NODE[:IF]", Short: "Capture a link, or all of a node's, as pcapng", Args: cobra.ExactArgs(1),
		Example: "  pushlab capture r1:eth1 -w r1.pcapng --for 10s\n  pushlab capture r1 --wireshark\n  pushlab capture r1:eth1 | tcpdump -nvr -",
	}
	var f captureFlags
	c.Flags().StringVarP(&f.write, "write", "w", "-", "the `FILE` to write; - is standard output")
	c.Flags().BoolVar(&f.wireshark, "wireshark", false, "show the frames in Wireshark as they come")
	c.Flags().UintVarP(&f.count, "count", "c", 0, "stop after `N` frames")
	c.Flags().DurationVar(&f.duration, "for", 0, "stop after this `TIME`")
	c.MarkFlagsMutuallyExclusive("write", "wireshark")
	name := addLab(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		// The file and Wireshark are opened here, where the user's display and rights are.
		return withLinks(*name, args[0], func(n *wire.Node, names []string) error {
			return f.toOutput(func(out *os.File) error { return f.capture(c.Context(), n, names, out) })
		}, func(lab *running.Lab) error {
			return f.toOutput(func(out *os.File) error {
				return again(lab, out, []string{"capture", "--count", fmt.Sprint(f.count), "--for", f.duration.String(), "--", args[0]})
			})
		})
	}
	return c
}

func (f *captureFlags) toOutput(capture func(*os.File) error) error {
	switch {
	case f.wireshark:
		from, to, err := os.Pipe()
		if err != nil {
			return err
		}
		viewer := exec.Command("wireshark", "-k", "-i", "-")
		viewer.Stdin, viewer.Stderr = from, os.Stderr
		if err := errors.Join(viewer.Start(), from.Close()); err != nil {
			return fmt.Errorf("cannot start Wireshark (%w); -w FILE saves the frames instead", err)
		}
		// Wireshark stays, with what it has been shown.
		return errors.Join(capture(to), to.Close(), viewer.Process.Release())
	case f.write != "-":
		file, err := os.Create(f.write)
		if err != nil {
			return bad(err)
		}
		return errors.Join(capture(file), file.Close())
	case term.IsTerminal(1):
		return badf("a capture is not for a terminal: give -w FILE or --wireshark, or a pipe")
	}
	return capture(os.Stdout)
}

func (f *captureFlags) capture(ctx context.Context, n *wire.Node, names []string, out *os.File) error {
	capture, err := n.Capture(out, names)
	if err != nil {
		return err
	}
	fmt.Fprintln(os.Stderr, "capturing on", strings.Join(names, ", "))
	if f.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.duration)
		defer cancel()
	}
	signal.Ignore(syscall.SIGPIPE) // a reader that has had enough is no failure
	frames, dropped, err := capture.Run(ctx, int(f.count))
	fmt.Fprintf(os.Stderr, "%d frames captured, %d dropped\n", frames, dropped)
	if errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}
