package container

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/topologies"
)

// topologyFile is where a node may be shown its lab's file. containerlab applies no link addresses to the kind linux.
const topologyFile = "/topology.clab.yml"

// linksPatience ends the wait of a container that was restarted, and so has lost its links.
const linksPatience = time.Minute

// AwaitLinks waits until containerlab has attached the node's links, or ctx is done, and gives them the addresses of the topology file.
func AwaitLinks(ctx context.Context) error {
	wanted := Links()
	if wanted <= 0 {
		return nil
	}
	if present, _ := countLinks(); present < wanted {
		slog.Info("waiting for links", "present", present, "wanted", wanted)
	}
	began, short := time.Now(), time.Now()
	for {
		present, up := countLinks()
		if present < wanted {
			short = time.Now()
		}
		// containerlab is done with a link once it has set it up. Others may leave that to us.
		if up >= wanted || time.Since(short) > time.Second {
			break
		} else if time.Since(began) > linksPatience {
			slog.Warn("starting without some links; they are configured when they come", "present", present, "wanted", wanted)
			break
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(20 * time.Millisecond):
		}
	}
	if _, err := os.Stat(topologyFile); err != nil {
		return nil
	}
	return applyAddresses()
}

func countLinks() (present, up int) {
	links, _ := net.Interfaces() // the next look may do better
	for _, l := range links {
		// Tunnel stubs have no address, and a link is called clab-... on its way in.
		if len(l.HardwareAddr) == 6 && l.Name != "eth0" && !strings.HasPrefix(l.Name, "clab-") {
			if present++; l.Flags&net.FlagUp != 0 {
				up++
			}
		}
	}
	return present, up
}

func applyAddresses() error {
	t, err := topologies.Read(os.DirFS("/"), topologyFile)
	if err != nil {
		return err
	}
	own, err := netns.Own()
	if err != nil {
		return err
	}
	defer own.Close()
	for _, link := range t.Links {
		for _, end := range link.Ends {
			found, missing := own.LinkByName(end.LinuxName)
			if end.Node != Node() || missing != nil {
				continue
			}
			for _, address := range end.Addresses {
				if err := own.AddAddress(found, address, false); err != nil && !errors.Is(err, unix.EEXIST) {
					return fmt.Errorf("%s: %s: %w", topologyFile, end, err)
				}
			}
		}
	}
	return nil
}
