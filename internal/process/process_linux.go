package process

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/container"
	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/netns"
)

// Command returns a command with this process's standard files. It gets SIGTERM when ctx is done, and dies with this process.
func Command(ctx context.Context, argv ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 3*time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// A Place is where a command runs.
type Place struct {
	// Namespace is the path of a network namespace.
	Namespace string
	// Node, if set, is its name. The command then has that host name, and sees the node's links in /sys.
	Node string
	// Port is where the node's device listens, or 0.
	Port uint16
}

// In returns the place of a node.
func In(n *inventory.Node) Place { return Place{n.Namespace, n.Name, n.Port} }

// Run runs a command, and returns its status as a shell would. It calls started, unless that is nil, once there is a process.
func (p Place) Run(cmd *exec.Cmd, started func()) (status int, err error) {
	ns, err := netns.Open(p.Namespace)
	if err != nil {
		return 1, err
	}
	defer ns.Close()
	cmd.Env = append(cmd.Environ(), container.Variables(p.Node, p.Port)...)
	onSpareThread(func() {
		// Pdeathsig follows the thread, so this waits on it.
		err = ns.Do(func() error {
			p.dress()
			err := cmd.Start()
			if err == nil {
				if started != nil {
					started()
				}
				_ = cmd.Wait() // the status is in ProcessState
			}
			return err
		})
	})
	switch {
	case errors.Is(err, exec.ErrNotFound) || errors.Is(err, os.ErrNotExist):
		return 127, err
	case err != nil:
		return 126, err
	}
	if wait := cmd.ProcessState.Sys().(syscall.WaitStatus); wait.Signaled() {
		return 128 + int(wait.Signal()), nil
	}
	return cmd.ProcessState.ExitCode(), nil
}

// onSpareThread runs f on a thread that ends with it. The first thread cannot end, and /proc/self shows its namespaces.
func onSpareThread(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		if runtime.LockOSThread(); unix.Gettid() != os.Getpid() {
			f()
			return
		}
		defer runtime.UnlockOSThread()
		onSpareThread(f)
	}()
	<-done
}

// dress makes the thread look like the node, as far as the machine allows. The network is the node's in any case.
func (p Place) dress() {
	if p.Node != "" && unix.Unshare(unix.CLONE_NEWNS|unix.CLONE_NEWUTS) == nil {
		_ = unix.Sethostname([]byte(p.Node))
		if unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, "") == nil {
			_ = unix.Mount("sysfs", "/sys", "sysfs", 0, "")
		}
	}
}

// AdoptOrphans makes this process the parent of whatever its children leave running. Calling end kills those.
func AdoptOrphans() (end func() error, err error) {
	return func() error {
		for found := true; found; {
			found = false
			lists, _ := filepath.Glob("/proc/self/task/*/children") // the pattern is good
			for _, list := range lists {
				text, _ := os.ReadFile(list) // a thread may have ended
				for field := range strings.FieldsSeq(string(text)) {
					if pid, _ := strconv.Atoi(field); unix.Kill(pid, unix.SIGKILL) == nil {
						_, _ = unix.Wait4(pid, nil, 0, nil)
						found = true
					}
				}
			}
		}
		return nil
	}, unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
}
