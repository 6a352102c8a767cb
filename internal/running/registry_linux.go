package running

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/journal"
)

// DirVariable overrides the folder that holds the labs' folders.
const DirVariable = "PUSHLAB_RUNTIME_DIR"

const suffix, lockFile, inventoryFile = ".lab", "lock", "inventory.json"

func owned(path string) (mode os.FileMode, ok bool) {
	info, err := os.Lstat(path)
	if err != nil {
		return 0, false
	}
	return info.Mode(), info.IsDir() && int(info.Sys().(*syscall.Stat_t).Uid) == os.Geteuid()
}

// Dir returns the folder of this user's labs. It need not exist.
func Dir() (string, error) {
	dir := filepath.Join(os.TempDir(), fmt.Sprint("pushlab-", os.Geteuid()))
	if _, ours := owned(os.Getenv("XDG_RUNTIME_DIR")); ours {
		dir = filepath.Join(os.Getenv("XDG_RUNTIME_DIR"), "pushlab")
	}
	if chosen := os.Getenv(DirVariable); chosen != "" {
		dir = chosen
	}
	if mode, ours := owned(dir); mode != 0 && (!ours || mode&0o022 != 0) {
		return "", fmt.Errorf("%s is not a folder of this user's alone; name another in $%s", dir, DirVariable)
	}
	return filepath.Abs(dir)
}

// A State is how a lab is doing.
type State string

// The states.
const (
	Starting State = "starting"
	Up       State = "up"
	Dead     State = "dead"
)

// A Lab is an entry of the registry.
type Lab struct {
	inventory.Inventory
	State State `json:"state"`

	dir string
}

// Named returns the entry that a lab has or would have, without its state.
func Named(name string) (*Lab, error) {
	dir, err := Dir()
	return &Lab{Inventory: inventory.Inventory{Lab: name}, dir: filepath.Join(dir, url.PathEscape(name)+suffix)}, err
}

// Registry returns the Dir that the lab is in.
func (l *Lab) Registry() string { return filepath.Dir(l.dir) }

// Log returns the path of what a client node has printed, or of the lab's own log for "".
func (l *Lab) Log(node string) string { return filepath.Join(l.dir, url.PathEscape(node)+".log") }

// Claim empties the lab's folder, and returns the lock. The lab lives for as long as any process has that open.
func (l *Lab) Claim() (*os.File, error) {
	if err := os.MkdirAll(l.dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := os.OpenFile(filepath.Join(l.dir, lockFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	// This kind of lock can be asked about without being taken, so a listing is in nobody's way.
	if err := unix.FcntlFlock(lock.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}); err != nil {
		if errors.Is(err, unix.EAGAIN) {
			err = fmt.Errorf("the lab %s is up already; end it with: pushlab down %[1]s", l.Lab)
		}
		return nil, errors.Join(err, lock.Close())
	}
	entries, err := os.ReadDir(l.dir)
	for _, entry := range entries {
		if entry.Name() != lockFile {
			err = errors.Join(err, os.Remove(filepath.Join(l.dir, entry.Name())))
		}
	}
	return lock, err
}

func (l *Lab) alive() bool {
	lock, err := os.Open(filepath.Join(l.dir, lockFile))
	if err != nil {
		return false
	}
	defer func() { _ = lock.Close() }()
	holder := unix.Flock_t{Type: unix.F_WRLCK}
	return unix.FcntlFlock(lock.Fd(), unix.F_OFD_GETLK, &holder) == nil && holder.Type != unix.F_UNLCK
}

// Announce makes a lab that was starting up.
func (l *Lab) Announce(all *inventory.Inventory) error {
	text, err := json.Marshal(all)
	if err != nil {
		return err
	}
	return journal.WriteFile(filepath.Join(l.dir, inventoryFile), text)
}

// Refresh reads the lab's state and inventory.
func (l *Lab) Refresh() {
	l.State = Starting
	if all, err := inventory.Read(filepath.Join(l.dir, inventoryFile)); err == nil {
		l.Inventory, l.State = *all, Up
	}
	if !l.alive() {
		l.State = Dead
	}
}

// Forget removes the lab's folder.
func (l *Lab) Forget() error { return os.RemoveAll(l.dir) }

// List returns this user's labs, by name.
func List() ([]*Lab, error) {
	dir, err := Dir()
	entries, _ := os.ReadDir(dir) // no folder, no labs
	labs := []*Lab{}
	for _, entry := range entries {
		if escaped, ours := strings.CutSuffix(entry.Name(), suffix); ours {
			l := &Lab{dir: filepath.Join(dir, entry.Name())}
			l.Lab, _ = url.PathUnescape(escaped)
			l.Refresh()
			labs = append(labs, l)
		}
	}
	return labs, err
}

// patience is how long a lab may take to stop before it is killed.
const patience = 20 * time.Second

// Down ends a lab and waits for that, or clears a dead one away.
func (l *Lab) Down(ctx context.Context) error {
	var asked time.Time
	for l.Refresh(); l.State != Dead; l.Refresh() {
		// While the lock is held, the pid is still the lab's.
		if l.State == Up && l.PID > 0 && asked.IsZero() {
			asked = time.Now()
			_, _ = unix.Kill(l.PID, unix.SIGTERM), unix.Kill(l.PID, unix.SIGCONT) // it may have just ended
		} else if l.State == Up && time.Since(asked) > patience {
			if err := unix.Kill(l.PID, unix.SIGKILL); err != nil || time.Since(asked) > 2*patience {
				return errors.Join(fmt.Errorf("the lab %s does not end", l.Lab), err)
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return l.Forget()
}
