package netns

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// PinDir is where "ip netns" looks for named namespaces.
const PinDir = "/run/netns"

// ID returns a number that no other namespace has until the machine restarts.
func (n *Namespace) ID() (id uint64, err error) {
	err = n.Do(func() error {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		id, err = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
		return errors.Join(err, unix.Close(fd))
	})
	if errors.Is(err, unix.ENOPROTOOPT) { // before Linux 5.14
		var stat unix.Stat_t
		err = unix.Fstat(n.FD(), &stat)
		id = stat.Ino
	}
	return id, err
}

// Pin gives the namespace a name in PinDir, so that it outlives the process.
func (n *Namespace) Pin(name string) error {
	if err := os.MkdirAll(PinDir, 0o755); err != nil {
		return err
	}
	// As "ip netns add" does. If it came to do this later, it would bury our pins.
	if errors.Is(unix.Mount("", PinDir, "", unix.MS_SHARED|unix.MS_REC, ""), unix.EINVAL) &&
		unix.Mount(PinDir, PinDir, "", unix.MS_BIND|unix.MS_REC, "") == nil {
		_ = unix.Mount("", PinDir, "", unix.MS_SHARED|unix.MS_REC, "")
	}
	path := filepath.Join(PinDir, name)
	if err := os.WriteFile(path, nil, 0o444); err != nil {
		return err
	}
	if err := unix.Mount(n.Path(), path, "", unix.MS_BIND, ""); err != nil {
		return errors.Join(fmt.Errorf("mount %s: %w", path, err), os.Remove(path))
	}
	return nil
}

// Unpin takes a name away.
func Unpin(name string) error {
	path := filepath.Join(PinDir, name)
	_ = unix.Unmount(path, unix.MNT_DETACH) // a crash may have left the file alone
	return os.Remove(path)
}
