package inventory

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// A File holds the inventory in memory, so that nothing is left even after kill -9.
type File struct{ file *os.File }

// Publish makes an empty file, and names it in Variable.
func Publish() (*File, error) {
	fd, err := unix.MemfdCreate("inventory", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	return &File{os.NewFile(uintptr(fd), "inventory")}, os.Setenv(Variable, fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), fd))
}

// Write puts a new file at the same path, so that no reader sees a part of one.
func (f *File) Write(all *Inventory) error {
	fd, err := unix.MemfdCreate("inventory", unix.MFD_CLOEXEC)
	if err != nil {
		return err
	}
	fresh := os.NewFile(uintptr(fd), "inventory")
	return errors.Join(json.NewEncoder(fresh).Encode(all), unix.Dup3(fd, int(f.file.Fd()), unix.O_CLOEXEC), fresh.Close())
}

// Close takes the file away. A nil File has none.
func (f *File) Close() error {
	if f == nil {
		return nil
	}
	return f.file.Close()
}

// OverlayHosts makes the nodes resolve by name. The process must have a mount namespace of its own.
func (all *Inventory) OverlayHosts() error {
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
