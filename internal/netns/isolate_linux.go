package netns

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const insideVariable = "PUSHLAB_ISOLATED"

// Command returns a command that runs this program again in new mount and
// network namespaces, and in a user namespace unless the caller is root. It has
// no route to the host's networks, and is killed if the thread that starts it ends.
func Command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "/proc/self/exe", args...)
	cmd.Args[0] = os.Args[0]
	cmd.Env = append(os.Environ(), insideVariable+"=1")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = time.Minute // a large fleet takes long to stop
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if !mayAdminister() {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return cmd
}

// mayAdminister reports whether the process has CAP_SYS_ADMIN and CAP_NET_ADMIN, which root in a container lacks.
func mayAdminister() bool { return Capable(unix.CAP_SYS_ADMIN) && Capable(unix.CAP_NET_ADMIN) }

// Capable reports whether the process has a capability.
func Capable(capability int) bool {
	var data [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &data[0])
	return err == nil && data[capability/32].Effective&(1<<(capability%32)) != 0
}

// Isolated reports whether Command started this process.
func Isolated() bool { return os.Getenv(insideVariable) != "" }

// Isolate runs this program again, as Command describes, and returns its exit
// status. In that second run it returns inside = true instead, with lo up.
func Isolate(ctx context.Context) (inside bool, status int, err error) {
	if Isolated() {
		return true, 0, Explain(settle())
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	cmd := Command(ctx, os.Args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := cmd.Start(); err != nil {
		return false, 1, Explain(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() < 0 {
		return false, 1, err
	}
	return false, cmd.ProcessState.ExitCode(), nil
}

func settle() error {
	if err := os.Unsetenv(insideVariable); err != nil {
		return err
	}
	own, err := Own()
	if err != nil {
		return err
	}
	defer own.Close()
	return own.LoopbackUp()
}

// Explain adds the likely cause and its cure to an error from making or using a namespace.
func Explain(err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Op == "fork/exec" {
		err = pathErr.Err
	}
	cause, cure := Diagnose(os.DirFS("/"))
	return fmt.Errorf("cannot make network namespaces here (%w).\nCause: %s.\nCure:  %s.\n%s", err, cause, cure, withoutNamespaces)
}

// Diagnose says why the system at root refuses namespaces.
func Diagnose(root fs.FS) (cause, cure string) {
	is := func(path, value string) bool {
		text, _ := fs.ReadFile(root, "proc/sys/"+path)
		return strings.TrimSpace(string(text)) == value
	}
	exists := func(path string) bool {
		_, err := fs.Stat(root, path)
		return err == nil
	}
	switch {
	case is("user/max_net_namespaces", "0"):
		return "network namespaces are turned off", "sudo sysctl -w user.max_net_namespaces=10000"
	case is("user/max_user_namespaces", "0"):
		return "user namespaces are turned off", "sudo sysctl -w user.max_user_namespaces=10000, or run pushlab with sudo"
	case exists(".dockerenv") || exists("run/.containerenv") || exists("run/secrets/kubernetes.io"):
		return "this is a container, which may not make namespaces",
			"start it with --privileged, or with --security-opt seccomp=unconfined --security-opt apparmor=unconfined"
	case is("kernel/apparmor_restrict_unprivileged_userns", "1"):
		return "AppArmor restricts user namespaces, as Ubuntu sets it to",
			"sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0, or run pushlab with sudo"
	case is("kernel/unprivileged_userns_clone", "0"):
		return "only root may make user namespaces", "sudo sysctl -w kernel.unprivileged_userns_clone=1, or run pushlab with sudo"
	}
	return "a sandbox, a security policy or a limit under /proc/sys/user forbids it", "run pushlab with sudo, outside any container or chroot"
}
