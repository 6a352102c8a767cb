package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/deviceflags"
)

func deviceCommand() *cobra.Command {
	config := device.Config{Name: os.Getenv("CLAB_LABEL_CLAB_NODE_NAME")}
	c := &cobra.Command{
		Use: "device", Short: "Run one device in this network namespace", Args: cobra.NoArgs,
		Example: "  pushlab device\n  pushlab device --yang ietf-ospf --config r1.xml --state ./r1",
		RunE: func(c *cobra.Command, _ []string) error {
			d, err := device.Start(config)
			if err != nil {
				return err
			}
			fmt.Printf("ready: %s netconf %s\n", d.Name(), d.Addr())
			<-c.Context().Done()
			return d.Close()
		},
	}
	deviceflags.Add(c.Flags(), &config)
	return c
}
