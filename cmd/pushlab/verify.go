package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/netconf"
)

const verifyHelp = `Judge how notifications leave: their DSCP, interface, VRF and source address.

With no file, run it where the device runs, or name a lab's node with --device.
It asks the device for its subscriptions, and captures on all its interfaces in all VRFs.

With a pcap or pcapng file, say what to expect, once for each receiver. These keys pick
its packets: to=ADDR[:PORT], port=N, protocol=tcp|udp|udp-notif. These are judged:
dscp=, source=, interface=, vrf=. And name= labels the row.`

type verifyFlags struct {
	*clientFlags
	duration         time.Duration
	namespace, write string
	expectations     []dscp.Expectation
}

func verifyCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "verify [FILE]", Short: "Capture, and judge markings and egress", Long: verifyHelp, Args: cobra.MaximumNArgs(1),
		Example: "  sudo pushlab verify --for 10s\n  pushlab verify router.pcap --expect to=192.0.2.9:10003,protocol=udp-notif,dscp=CS6",
	}
	var f verifyFlags
	expect := c.Flags().StringArray("expect", nil, "what one receiver's packets should be like, as `KEY=VALUE,...`; repeatable")
	c.Flags().DurationVar(&f.duration, "for", 5*time.Second, "capture for this `TIME`")
	c.Flags().StringVar(&f.namespace, "netns", "", "`PATH` of the device's network namespace, such as /proc/PID/ns/net")
	c.Flags().StringVar(&f.write, "write", "", "save the TCP and UDP packets in this pcapng `FILE`")
	format := addChoice(c, "format", "the verdict, as", "table", "json", "junit")
	f.clientFlags = addClient(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		for _, text := range *expect {
			e, err := verify.ParseExpectation(text)
			if err != nil {
				return bad(err)
			}
			f.expectations = append(f.expectations, e)
		}
		if len(args) == 0 && f.namespace == "" {
			if elsewhere, err := f.inNode(); elsewhere || err != nil {
				return err
			}
		}
		judge := f.live
		if len(args) > 0 {
			judge = func(_ context.Context, also func(dscp.Packet)) (verify.Report, error) {
				return f.offline(args[0], also)
			}
		}
		save, finish, err := f.saver(args)
		if err != nil {
			return bad(err)
		}
		report, err := judge(c.Context(), save)
		if err = errors.Join(err, finish()); err != nil {
			return err
		}
		return printReport(report, format.value)
	}
	return c
}

func (f *verifyFlags) saver(inputs []string) (save func(dscp.Packet), finish func() error, err error) {
	if f.write == "" {
		return func(dscp.Packet) {}, func() error { return nil }, nil
	}
	for _, input := range inputs {
		read, _ := os.Stat(input)
		if written, err := os.Stat(f.write); err == nil && read != nil && os.SameFile(read, written) {
			return nil, nil, fmt.Errorf("--write %s would overwrite the capture that is read", f.write)
		}
	}
	file, err := os.Create(f.write)
	if err != nil {
		return nil, nil, err
	}
	writer, failure := dscp.NewWriter(file)
	save = func(p dscp.Packet) {
		if failure == nil {
			failure = writer.Write(p)
		}
	}
	return save, func() error {
		if failure == nil {
			failure = writer.Flush()
		}
		return errors.Join(failure, file.Close())
	}, nil
}

func (f *verifyFlags) offline(path string, also func(dscp.Packet)) (report verify.Report, err error) {
	if f.expectations == nil {
		return report, badf("say what to expect in %s, such as: --expect port=4334,dscp=EF", path)
	}
	judge := dscp.NewJudge(f.expectations)
	err = readCapture(path, func(p dscp.Packet) {
		judge.Add(p)
		also(p)
	})
	return verify.Report{Verdicts: judge.Verdicts()}, err
}

func readCapture(path string, visit func(dscp.Packet)) error {
	file, err := os.Open(path)
	if err != nil {
		return bad(err)
	}
	if err := errors.Join(dscp.ReadFile(file, visit), file.Close()); err != nil {
		return badf("%s: %w", path, err)
	}
	return nil
}

func (f *verifyFlags) live(ctx context.Context, also func(dscp.Packet)) (report verify.Report, err error) {
	namespaces, err := verify.Namespaces(f.namespace)
	if err == nil && f.expectations == nil {
		f.dial = func(ctx context.Context, address string) (net.Conn, error) {
			return verify.Dial(ctx, f.namespace, address)
		}
		err = f.session(ctx, func(session *netconf.Client) (err error) {
			f.expectations, err = verify.Expectations(ctx, session)
			return err
		})
	}
	if err != nil || f.expectations == nil {
		return report, err
	}
	return verify.Watch(ctx, f.expectations, func(visit func(dscp.Packet)) (*dscp.Capture, error) {
		capture, err := dscp.StartCapture(namespaces, visit)
		if err == nil {
			fmt.Fprintf(os.Stderr, "capturing for %s\n", f.duration)
		}
		return capture, err
	}, f.duration, also)
}

// printReport returns the exit that the verdict calls for.
func printReport(report verify.Report, format string) error {
	write := report.WriteTable
	switch format {
	case "json":
		write = report.WriteJSON
	case "junit":
		write = report.WriteJUnit
	}
	if err := write(os.Stdout); err != nil || report.Pass() {
		return err
	}
	return &exit{status: failed}
}
