// Package container lets pushlab be a lab's node: under containerlab, under plain Docker, or in one of pushlab's own labs.
package container

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
)

const (
	// containerlab sets these.
	nodeVariable, linksVariable = "CLAB_LABEL_CLAB_NODE_NAME", "CLAB_INTFS"
	// The image sets this to a path that is empty at each start of the container.
	readyVariable  = "PUSHLAB_READY_FILE"
	deviceVariable = "PUSHLAB_DEVICE"
)

// Node returns the node's name, or "".
func Node() string { return os.Getenv(nodeVariable) }

// Variables returns the environment of a command in a node, whose device may listen on a port.
func Variables(node string, port uint16) []string {
	device := ""
	if port != 0 {
		device = fmt.Sprint("127.0.0.1:", port)
	}
	return []string{nodeVariable + "=" + node, deviceVariable + "=" + device, linksVariable + "=", readyVariable + "="}
}

// Choose returns inside for a node, whose ports are its own, and outside on a host.
func Choose(inside, outside string) string {
	if Node() != "" || os.Getenv(readyVariable) != "" {
		return inside
	}
	return outside
}

// Links returns how many links containerlab is going to attach.
func Links() int {
	n, _ := strconv.Atoi(os.Getenv(linksVariable)) // absent is none
	return n
}

// OwnsLinks reports whether this is the first process of a container that was given links, and so is not on the host's network.
func OwnsLinks() bool { return os.Getpid() == 1 && Links() > 0 }

// Ready tells Healthy that the container's command serves. A device gives its address.
func Ready(netconf string) error {
	if path := os.Getenv(readyVariable); path != "" {
		if _, err := os.Stat(path); err != nil { // else this is a later command, by docker exec
			return os.WriteFile(path, []byte(netconf), 0o644)
		}
	}
	return nil
}

func readyAddress() (string, error) {
	text, err := os.ReadFile(os.Getenv(readyVariable))
	if port, everywhere := strings.CutPrefix(strings.Replace(string(text), "0.0.0.0:", "[::]:", 1), "[::]:"); everywhere {
		return "127.0.0.1:" + port, err
	}
	return string(text), err
}

// Device returns the address of the device that clients mean when they name none.
func Device() string {
	own, _ := readyAddress() // most processes are in no container
	return cmp.Or(os.Getenv(deviceVariable), own, Choose("127.0.0.1:830", "127.0.0.1:8300"))
}

// Healthy checks that the container's command serves, and that a device greets. It needs no login, and raises no event.
func Healthy() error {
	if os.Getenv(readyVariable) != "" {
		if address, err := readyAddress(); err != nil {
			return errors.New("the container's command does not serve yet")
		} else if address == "" {
			return nil
		}
	}
	const patience = 3 * time.Second
	conn, err := net.DialTimeout("tcp", Device(), patience)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(patience)) // a failure shows in the read
	if greeting, err := bufio.NewReader(conn).ReadString('\n'); !strings.HasPrefix(greeting, "SSH-") {
		return errors.Join(fmt.Errorf("%s does not greet as an SSH server", Device()), err)
	}
	return nil
}
