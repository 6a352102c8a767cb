package running

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// shells need a terminal of their own for job control. Other programs do well on the caller's.
var shells = []string{"sh", "bash", "dash", "ash", "zsh", "fish", "ksh"}

// Run runs a command in a node, or on the management network for "", and returns its status as a shell would.
// The command writes its output to stdout, and gets the signals that would end this process.
func (l *Lab) Run(node string, argv []string, stdout *os.File) (int, error) {
	self, err := os.Executable()
	if err != nil {
		return 1, err
	}
	// So that "pushlab" is found in the lab, however it was started here.
	if err := os.Setenv("PATH", os.Getenv("PATH")+":"+filepath.Dir(self)); err != nil {
		return 1, err
	}
	r := request{Node: node, Args: argv, Env: os.Environ()}
	if r.Path, err = exec.LookPath(argv[0]); errors.Is(err, os.ErrPermission) {
		return 126, err
	} else if err != nil {
		return 127, err
	}
	if r.Dir, err = os.Getwd(); err != nil {
		return 1, err
	}
	files := []*os.File{os.Stdin, stdout, os.Stderr}
	if r.Terminal = len(argv) == 1 && slices.Contains(shells, filepath.Base(argv[0])) && term.IsTerminal(0) && term.IsTerminal(1); r.Terminal {
		own, restore, err := lendTerminal()
		if err != nil {
			return 1, err
		}
		defer restore()
		files = []*os.File{own, own, own}
	}
	return l.call(r, files)
}

func (l *Lab) call(r request, files []*os.File) (int, error) {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGQUIT)
	defer signal.Stop(signals)
	var conn *net.UnixConn
	if err := l.withSocket(func(address *net.UnixAddr) (err error) {
		conn, err = net.DialUnix("unix", nil, address)
		return err
	}); err != nil {
		return 1, fmt.Errorf("the lab %s does not answer: %w", l.Lab, err)
	}
	defer func() { _ = conn.Close() }()
	_, _, err := conn.WriteMsgUnix([]byte{0}, unix.UnixRights(int(files[0].Fd()), int(files[1].Fd()), int(files[2].Fd())), nil)
	encoder := json.NewEncoder(conn)
	if err = errors.Join(err, encoder.Encode(r)); err != nil {
		return 1, err
	}
	var result reply
	answered := make(chan error)
	go func() { answered <- json.NewDecoder(conn).Decode(&result) }()
	for {
		select {
		case s := <-signals:
			_ = encoder.Encode(s) // a broken connection ends the wait too
		case err := <-answered:
			if err != nil {
				return 1, fmt.Errorf("the lab %s has ended", l.Lab)
			} else if result.Error != "" {
				return result.Status, errors.New(result.Error)
			}
			return result.Status, nil
		}
	}
}

// lendTerminal returns a new terminal that is wired to the caller's until restore.
func lendTerminal() (own *os.File, restore func(), err error) {
	wire, own, err := pty.Open()
	if err != nil {
		return nil, nil, err
	}
	before, err := term.MakeRaw(0)
	if err != nil {
		return nil, nil, errors.Join(err, wire.Close(), own.Close())
	}
	resized, shown := make(chan os.Signal, 1), make(chan struct{})
	signal.Notify(resized, syscall.SIGWINCH)
	_ = pty.InheritSize(os.Stdin, wire) // a terminal may have no size
	go func() {
		for range resized {
			_ = pty.InheritSize(os.Stdin, wire)
		}
	}()
	go func() { _, _ = io.Copy(wire, os.Stdin) }() // a read of the terminal cannot be interrupted, so this ends with the process
	go func() {
		defer close(shown)
		_, _ = io.Copy(os.Stdout, wire)
	}()
	return own, func() {
		signal.Stop(resized)
		close(resized)
		_ = own.Close()
		select {
		case <-shown:
		case <-time.After(200 * time.Millisecond): // the shell has left a job behind
		}
		_ = term.Restore(0, before)
	}, nil
}
