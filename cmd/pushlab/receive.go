package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/container"
	"github.com/pushlab/pushlab/internal/receiver"
	"github.com/pushlab/pushlab/netconf"
)

func receiveCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "receive [FILE]", Short: "Be the receiver of configured subscriptions, and print what comes", Args: cobra.MaximumNArgs(1),
		Long: "Be the receiver of configured subscriptions: NETCONF call home on a TCP port, and UDP-Notif on the UDP\n" +
			"port of the same number. With a pcap or pcapng file, print the UDP-Notif messages in that instead.\n" +
			"Gaps, reordering and a summary for each UDP-Notif publisher go to standard error.",
	}
	address := c.Flags().String("listen", container.Choose(":4334", "127.0.0.1:4334"), "`ADDR` to listen on")
	printing, flags := addPrinting(c, "text", "json", "xml"), addLogin(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		login, err := flags.login()
		if err != nil {
			return err
		}
		return printing.print(c.Context(), func(ctx context.Context, printer *receiver.Printer) error {
			collector := receiver.NewCollector(printer, os.Stderr)
			defer collector.Finish()
			if len(args) > 0 {
				return collectFile(args[0], collector)
			}
			return listen(ctx, *address, login, printer, collector)
		})
	}
	return c
}

func collectFile(path string, collector *receiver.Collector) error {
	var failure error
	err := readCapture(path, func(p dscp.Packet) {
		if p.Protocol == "udp" && failure == nil {
			failure = collector.Add(p.Source.Addr(), p.Payload, p.Time)
		}
	})
	return errors.Join(err, failure)
}

func listen(ctx context.Context, address string, login netconf.Login, printer *receiver.Printer, collector *receiver.Collector) error {
	if err := container.AwaitLinks(ctx); err != nil {
		return err
	}
	var config net.ListenConfig
	calls, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	datagrams, err := config.ListenPacket(ctx, "udp", calls.Addr().String())
	if err != nil {
		return errors.Join(err, calls.Close())
	}
	if err := container.Ready(""); err != nil {
		return errors.Join(err, calls.Close(), datagrams.Close())
	}
	fmt.Fprintf(os.Stderr, "waiting for calls and for UDP-Notif on %s\n", calls.Addr())
	ctx, stop := context.WithCancel(ctx)
	collected := make(chan error)
	go func() {
		err := collector.Listen(ctx, datagrams.(*net.UDPConn))
		stop()
		collected <- err
	}()
	err = receiver.CallHome(ctx, calls, login, printer, slog.Default())
	stop()
	return errors.Join(err, <-collected)
}
