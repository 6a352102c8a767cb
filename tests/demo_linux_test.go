package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

func users() map[string]*syscall.SysProcAttr {
	const nobody = 65534
	return map[string]*syscall.SysProcAttr{
		"root": nil,
		// Not root in a user namespace of its own, and so without any capability once it has started.
		"anyone": {
			Cloneflags:  syscall.CLONE_NEWUSER,
			UidMappings: []syscall.SysProcIDMap{{ContainerID: nobody, HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{ContainerID: nobody, HostID: os.Getgid(), Size: 1}},
		},
	}
}

func TestTheDemoPassesAsRootAndAsAnyone(t *testing.T) {
	testenv.Namespaces(t)
	runs := map[string]*process{}
	for name, attributes := range users() {
		cmd := exec.Command(binary(), "demo")
		cmd.SysProcAttr = attributes
		runs[name] = launch(t, cmd)
	}
	for name, p := range runs {
		output := p.ends(0)
		wantIn(t, output, "syslog-message", "alarm-notification", "link-state-change", "telemetry  203.0.113.1", "Try next")
		if strings.Count(output, "PASS") != 3 || p.errors.String() != "" {
			t.Errorf("as %s:\n%s", name, output)
		}
	}
}

func TestTheDemoLeavesNothingBehindHoweverItEnds(t *testing.T) {
	testenv.Namespaces(t)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		p := pushlab(t, "demo")
		p.prints("subscription-started")
		var children []string
		for _, list := range testenv.Must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", p.Process.Pid)))(t) {
			children = append(children, strings.Fields(string(testenv.Must(os.ReadFile(list))(t)))...)
		}
		want(t, len(children), 1)
		p.signal(signal)
		// Nothing but that process holds the lab's namespaces.
		eventually(t, func() string {
			if _, err := os.Readlink("/proc/" + children[0] + "/ns/net"); err == nil {
				return "the lab's process lives on"
			}
			return ""
		})
	}
}

func TestTheDemoNamesTheCureWhereNamespacesAreForbidden(t *testing.T) {
	testenv.Namespaces(t)
	cmd := exec.Command("/bin/sh", "-c", `echo 0 >/proc/sys/user/max_net_namespaces && exec "$0" demo`, binary())
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER, // the limit is this namespace's own
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	wantIn(t, launch(t, cmd).ends(1), "Cause: network namespaces are turned off", "sysctl -w user.max_net_namespaces")
}
