package demo

import (
	"context"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Isolated(m)) }

// A story passes each line to a test that is waiting for one.
type story chan string

func (s story) Write(line []byte) (int, error) {
	s <- string(line)
	return len(line), nil
}

func (s story) until(t *testing.T, words string) {
	for heard, limit := "", time.After(time.Minute); !strings.Contains(heard, words); {
		select {
		case line := <-s:
			heard += line
		case <-limit:
			t.Fatalf("no %q in:\n%s", words, heard)
		}
	}
}

// r1sCall finds the socket on which r1 calls home. The lab runs in this process.
func r1sCall(t *testing.T) int {
	for fd := range 1000 {
		local, _ := unix.Getsockname(fd)
		if a, ok := local.(*unix.SockaddrInet4); ok && a.Addr == [4]byte{192, 0, 2, 1} {
			return fd
		}
	}
	t.Fatal("r1 has no connection")
	return 0
}

func TestTheVerdictTurnsToFailWhenPacketsLeaveWrongly(t *testing.T) {
	testenv.Namespaces(t)
	for reason, sabotage := range map[string]func(fd int) error{
		"wrong DSCP: 0 (CS0), not 46 (EF)": func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, 0) },
		"leak: left by eth0, not eth1":     func(fd int) error { return unix.BindToDevice(fd, "eth0") },
	} {
		lines := make(story, 1000)
		report := testenv.Must(Run(t.Context(), lines, slog.New(slog.DiscardHandler), func(context.Context) {
			lines.until(t, "id=1 stream=alarms")
			testenv.Check(t, sabotage(r1sCall(t)))
			lines.until(t, "oper-status=up") // r1 has sent an alarm by then, which may not get through
		}))(t)
		if v := report.Verdicts; report.Pass() || len(v) != 3 || v[0].Reason != reason || !v[1].Pass || !v[2].Pass {
			t.Errorf("want only r1/1 to fail with %q; got %+v", reason, v)
		}
	}
}
