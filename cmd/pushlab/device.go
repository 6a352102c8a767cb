package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/container"
	"github.com/pushlab/pushlab/internal/deviceflags"
)

func deviceCommand() *cobra.Command {
	config := device.Config{Shared: new(device.Shared), Name: container.Node(), Listen: container.Choose(":830", ""), Kernel: container.OwnsLinks()}
	c := &cobra.Command{
		Use: "device", Short: "Run one device in this network namespace", Args: cobra.NoArgs,
		Example: "  pushlab device\n  pushlab device --yang ietf-ospf --config r1.xml --state ./r1",
		RunE: func(c *cobra.Command, _ []string) error {
			if container.Links() > 0 {
				if err := device.Check(config); err != nil { // before the wait, and not after it
					return err
				}
			}
			if err := container.AwaitLinks(c.Context()); err != nil || c.Context().Err() != nil {
				return err
			}
			d, err := device.Start(config)
			if err != nil {
				return err
			}
			if err := container.Ready(d.Addr()); err != nil {
				return errors.Join(err, d.Close())
			}
			fmt.Printf("ready: %s netconf %s\n", d.Name(), d.Addr())
			<-c.Context().Done()
			return d.Close()
		},
	}
	deviceflags.Add(c.Flags(), &config)
	return c
}

func healthCommand() *cobra.Command {
	return &cobra.Command{
		Use: "health", Short: "Exit with 0 if this container's command serves; the image's health check", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return container.Healthy() },
	}
}
