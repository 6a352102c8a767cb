package testenv

import (
	"context"
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
)

const refusedVariable = "PUSHLAB_TEST_NO_NAMESPACES"

// Isolated runs a package's tests in namespaces with no route out, and returns the exit status.
// Where the machine allows none, it runs them as they are, and Namespaces skips.
func Isolated(m *testing.M) int {
	inside, status, err := netns.Isolate(context.Background())
	if !inside && err == nil {
		return status
	}
	if err == nil {
		// Names of namespaces must not outlive the tests.
		if os.MkdirAll(netns.PinDir, 0o755) != nil || unix.Mount("none", netns.PinDir, "tmpfs", 0, "") != nil {
			err = unix.Mount("none", "/run", "tmpfs", 0, "")
		}
	}
	if err != nil {
		if err := os.Setenv(refusedVariable, err.Error()); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return m.Run()
}

// Namespaces makes sure that the test may make namespaces, and has no route out.
func Namespaces(tb testing.TB) {
	tb.Helper()
	if reason := os.Getenv(refusedVariable); reason != "" {
		Missing(tb, "network namespaces: "+reason)
	}
}
