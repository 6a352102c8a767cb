package inventory

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Publish makes the nodes resolve by name in this mount namespace, and sets Variable. The file
// is kept in memory until it is closed, so that nothing is left even after kill -9.
func (all *Inventory) Publish() (*os.File, error) {
	fd, err := unix.MemfdCreate("inventory", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "inventory")
	err = errors.Join(json.NewEncoder(file).Encode(all), os.Setenv(Variable, fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), fd)), all.overlayHosts())
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (all *Inventory) overlayHosts() error {
	var hosts []byte
	for _, n := range all.Nodes {
		if n.Address.IsValid() {
			hosts = fmt.Appendln(hosts, n.Address, n.Name, strings.Join(n.Aliases, " "))
		}
	}
	others, err := os.ReadFile("/etc/hosts")
	if err != nil {
		return err
	}
	// A mount cannot be laid over a file that is deleted, so a lab within a lab takes the outer one's away first.
	if mounts, _ := os.ReadFile("/proc/self/mountinfo"); strings.Contains(string(mounts), "//deleted /etc/hosts ") {
		_ = unix.Unmount("/etc/hosts", unix.MNT_DETACH) // if that is refused, the mount below says so
	}
	file, err := os.CreateTemp("", "pushlab-hosts")
	if err != nil {
		return err
	}
	_, err = file.Write(append(hosts, others...))
	return errors.Join(err, file.Chmod(0o644), file.Close(), unix.Mount(file.Name(), "/etc/hosts", "", unix.MS_BIND, ""), os.Remove(file.Name()))
}
