package netns

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Abstract sockets belong to their network namespace, and go with their process.
const claimSocket = "@pushlab-kernel"

// A Claim says that a device owns a namespace.
type Claim struct {
	listener net.Listener
	done     chan struct{}
}

// Claim takes the namespace, and tells Relatives what paths returns: the Path of a namespace for each VRF.
func (n *Namespace) Claim(paths func() map[string]string) (*Claim, error) {
	c := &Claim{done: make(chan struct{})}
	err := n.Do(func() (err error) {
		c.listener, err = net.Listen("unix", claimSocket)
		return err
	})
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, errors.New("another device with --kernel owns this network namespace")
	} else if err != nil {
		return nil, err
	}
	go func() {
		defer close(c.done)
		for {
			conn, err := c.listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
				continue
			}
			// Who does not read goes without.
			_, _, _ = conn.SetDeadline(time.Now().Add(time.Second)), json.NewEncoder(conn).Encode(paths()), conn.Close()
		}
	}()
	return c, nil
}

// Close gives the namespace up. A nil Claim has nothing to give.
func (c *Claim) Close() error {
	if c == nil {
		return nil
	}
	err := c.listener.Close()
	<-c.done
	return err
}

// Relatives asks the device that owns the namespace for the namespaces of its VRFs, as paths that this process can open.
func (n *Namespace) Relatives() map[string]string {
	var conn *net.UnixConn
	if n.Do(func() (err error) {
		conn, err = net.DialUnix("unix", nil, &net.UnixAddr{Name: claimSocket})
		return err
	}) != nil {
		return nil // there is no device
	}
	defer func() { _ = conn.Close() }()
	var owner *unix.Ucred
	var paths map[string]string
	raw, err := conn.SyscallConn()
	if err == nil {
		err = errors.Join(conn.SetDeadline(time.Now().Add(5*time.Second)), json.NewDecoder(conn).Decode(&paths),
			raw.Control(func(fd uintptr) { owner, _ = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) }))
	}
	if err != nil || owner == nil {
		return nil
	}
	for vrf, path := range paths {
		paths[vrf] = fmt.Sprintf("/proc/%d/%s", owner.Pid, strings.TrimPrefix(path, "/proc/self/"))
		if _, err := os.Stat(paths[vrf]); err != nil || vrf == "" {
			delete(paths, vrf)
		}
	}
	return paths
}
