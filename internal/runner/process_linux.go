package runner

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
)

// Exec runs a command in the namespace at a path, and returns its status as a shell would.
func Exec(ctx context.Context, namespace string, argv []string) (int, error) {
	cmd := command(ctx, argv)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	return runIn(namespace, cmd)
}

func command(ctx context.Context, argv []string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 3*time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// runIn waits on the thread that started the command, since Pdeathsig follows the thread.
func runIn(namespace string, cmd *exec.Cmd) (status int, err error) {
	ns, err := netns.Open(namespace)
	if err != nil {
		return 1, err
	}
	defer ns.Close()
	err = ns.Do(func() error {
		err := cmd.Start()
		if err == nil {
			_ = cmd.Wait() // the status is in ProcessState
		}
		return err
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

// adoptOrphans makes this process the parent of whatever its children leave running. Calling end kills those.
func adoptOrphans() (end func(), err error) {
	return func() {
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
	}, unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
}
