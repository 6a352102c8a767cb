package running

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/process"
)

// A caller sends one byte with its three standard files, a request, and then any number of signals. It gets a reply.
type request struct {
	// Node is "" for the management network.
	Node, Path, Dir string
	Args, Env       []string
	// Terminal says that the files are a terminal of the command's own.
	Terminal bool
}

type reply struct {
	Status int
	Error  string
}

// withSocket gives use a path of the lab's socket that is short enough, however deep the folder lies.
func (l *Lab) withSocket(use func(*net.UnixAddr) error) error {
	dir, err := os.Open(l.dir)
	if err != nil {
		return err
	}
	return errors.Join(use(&net.UnixAddr{Net: "unix", Name: fmt.Sprintf("/proc/self/fd/%d/socket", dir.Fd())}), dir.Close())
}

// Serve runs callers' commands in the background until ctx is done. Management is the path of that network's namespace.
func (l *Lab) Serve(ctx context.Context, tasks *sync.WaitGroup, management string) error {
	var listener *net.UnixListener
	if err := l.withSocket(func(address *net.UnixAddr) (err error) {
		listener, err = net.ListenUnix("unix", address)
		return err
	}); err != nil {
		return err
	}
	listener.SetUnlinkOnClose(false) // by then the path is another's
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	tasks.Go(func() {
		for ctx.Err() == nil {
			conn, err := listener.AcceptUnix()
			if err != nil {
				time.Sleep(10 * time.Millisecond) // out of descriptors, or done
				continue
			}
			tasks.Go(func() {
				var result reply
				var err error
				if result.Status, err = l.answer(ctx, tasks, conn, management); err != nil {
					result.Error = err.Error()
				}
				_, _ = json.NewEncoder(conn).Encode(result), conn.Close() // the caller may be gone
			})
		}
	})
	return nil
}

func (l *Lab) answer(ctx context.Context, tasks *sync.WaitGroup, conn *net.UnixConn, management string) (int, error) {
	defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
	files, err := receiveFiles(conn)
	release := sync.OnceFunc(func() {
		for _, file := range files {
			_ = file.Close() // the command has its own
		}
	})
	defer release()
	var r request
	decoder := json.NewDecoder(conn)
	if err != nil || len(files) != 3 || decoder.Decode(&r) != nil || len(r.Args) == 0 {
		return 1, errors.Join(errors.New("the lab cannot read the request"), err)
	}
	place := process.Place{Namespace: management}
	if r.Node != "" {
		all, err := inventory.Inside()
		if err != nil {
			return 1, err
		}
		n, err := all.Node(r.Node)
		if err != nil {
			return 1, err
		}
		place = process.In(n)
	}
	cmd := process.Command(ctx, r.Path)
	cmd.Args, cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = r.Args, r.Dir, files[0], files[1], files[2]
	cmd.Env = append(r.Env, inventory.Variable+"="+os.Getenv(inventory.Variable), DirVariable+"="+l.Registry())
	cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Setctty = true, r.Terminal
	return place.Run(cmd, func() {
		release()
		tasks.Go(func() {
			for signal := syscall.Signal(0); decoder.Decode(&signal) == nil; {
				if cmd.Process.Signal(syscall.Signal(0)) == nil {
					_ = unix.Kill(-cmd.Process.Pid, signal) // to its group, as a terminal would
				}
			}
			if ctx.Err() == nil {
				_ = cmd.Process.Kill() // its caller is gone, or it has ended
			}
		})
	})
}

func receiveFiles(conn *net.UnixConn) (files []*os.File, err error) {
	control := make([]byte, unix.CmsgSpace(3*4))
	_, length, _, _, err := conn.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return nil, err
	}
	messages, err := unix.ParseSocketControlMessage(control[:length])
	for _, m := range messages {
		fds, _ := unix.ParseUnixRights(&m) // any other message has none
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "caller"))
		}
	}
	return files, err
}
