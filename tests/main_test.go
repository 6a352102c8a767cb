// Package tests tries the built binary from outside, as its users do.
package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
)

const binaryVariable = "PUSHLAB_TEST_BINARY"

// patience is how long a test waits for what should come at once, on a busy machine or under QEMU.
const patience = 30 * time.Second

func TestMain(m *testing.M) { os.Exit(buildAndRun(m)) }

func buildAndRun(m *testing.M) int {
	if binary() != "" {
		return testenv.Isolated(m)
	}
	dir, err := os.MkdirTemp("", "pushlab")
	if err == nil {
		defer func() { _ = os.RemoveAll(dir) }()
		args := []string{"build", "-o", dir}
		if underRaceDetector() {
			args = append(args, "-race")
		}
		build := exec.Command("go", append(args, "../cmd/pushlab")...)
		build.Stderr = os.Stderr
		// Other users may run it too.
		err = errors.Join(build.Run(), os.Chmod(dir, 0o755), os.Setenv(binaryVariable, filepath.Join(dir, "pushlab")))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return testenv.Isolated(m)
}

func underRaceDetector() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func binary() string { return os.Getenv(binaryVariable) }

func deadline(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	tb.Cleanup(cancel)
	return ctx
}

// eventually waits until check returns "", and else fails with what it last returned.
func eventually(tb testing.TB, check func() string) {
	tb.Helper()
	for ctx := deadline(tb); ; time.Sleep(5 * time.Millisecond) {
		if complaint := check(); complaint == "" {
			return
		} else if ctx.Err() != nil {
			tb.Fatal(complaint)
		}
	}
}

// lacks returns a complaint unless text holds all the parts.
func lacks(text string, parts ...string) string {
	for _, part := range parts {
		if !strings.Contains(text, part) {
			return fmt.Sprintf("want %q in:\n%.3000s", part, text)
		}
	}
	return ""
}

func wantIn(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	if complaint := lacks(text, parts...); complaint != "" {
		tb.Fatal(complaint)
	}
}

func wantNotIn(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			tb.Fatalf("want no %q in:\n%.3000s", part, text)
		}
	}
}

func want[T comparable](tb testing.TB, got, want T) {
	tb.Helper()
	if got != want {
		tb.Fatalf("got %v, want %v", got, want)
	}
}

func file(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	testenv.Check(tb, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// A transcript is output that a test may read while it is written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *transcript) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *transcript) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// A process is a program that a test has started. It is killed when the test ends.
type process struct {
	*exec.Cmd
	tb          testing.TB
	out, errors transcript
	done        chan struct{}
}

func launch(tb testing.TB, cmd *exec.Cmd) *process {
	tb.Helper()
	p := &process{Cmd: cmd, tb: tb, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &p.out, &p.errors, time.Second
	testenv.Check(tb, cmd.Start())
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // the status is in ProcessState
	}()
	tb.Cleanup(func() {
		p.signal(syscall.SIGKILL)
		wantNotIn(tb, p.errors.String(), "DATA RACE", "panic")
	})
	return p
}

func (p *process) output() string { return p.out.String() + p.errors.String() }

func (p *process) wait() int {
	p.tb.Helper()
	select {
	case <-p.done:
	case <-time.After(5 * patience):
		p.tb.Fatalf("%s does not end:\n%s", p.Args, p.output())
	}
	return p.ProcessState.ExitCode()
}

func (p *process) signal(s syscall.Signal) int {
	_ = p.Process.Signal(s) // it may have ended
	return p.wait()
}

// ends waits for an exit status, and returns all output.
func (p *process) ends(status int) string {
	p.tb.Helper()
	if got := p.wait(); got != status {
		p.tb.Fatalf("%.200s: exit status %d, want %d:\n%.3000s", p.Args, got, status, p.output())
	}
	return p.output()
}

// prints waits for some output, and returns the rest of its line.
func (p *process) prints(text string) string {
	p.tb.Helper()
	eventually(p.tb, func() string {
		select {
		case <-p.done:
			wantIn(p.tb, p.output(), text)
		default:
		}
		return lacks(p.output(), text)
	})
	_, rest, _ := strings.Cut(p.output(), text)
	line, _, _ := strings.Cut(rest, "\n")
	return line
}

func pushlab(tb testing.TB, args ...string) *process {
	tb.Helper()
	return launch(tb, exec.Command(binary(), args...))
}

// tool runs an outside program that must succeed.
func tool(tb testing.TB, name string, args ...string) string {
	tb.Helper()
	return launch(tb, exec.Command(testenv.Program(tb, name), args...)).ends(0)
}
