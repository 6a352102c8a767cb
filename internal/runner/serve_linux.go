package runner

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"syscall"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/running"
	"github.com/pushlab/pushlab/internal/web"
	"github.com/pushlab/pushlab/labs"
)

// Serve is the second half of Launch. It keeps the lab up until ctx is done.
func Serve(ctx context.Context, plan *labs.Plan, opts UpOptions) error {
	syscall.CloseOnExec(lockFD) // and it stays open until the process ends
	told := os.NewFile(outcomeFD, "outcome")
	syscall.CloseOnExec(outcomeFD)
	s := newSession(plan)
	entry, err := running.Named(plan.Name)
	if err == nil {
		_, _, err = netns.Isolate(ctx)
	}
	if err == nil {
		err = s.serve(entry, opts)
	}
	var result outcome
	if err != nil {
		_, result.Input = errors.AsType[*device.InputError](err)
		result.Error = err.Error()
	}
	if errors.Join(err, json.NewEncoder(told).Encode(result), told.Close()) != nil {
		return s.end() // Launch has the error, or has gone
	}
	<-ctx.Done()
	return errors.Join(s.end(), entry.Forget())
}

func (s *session) serve(entry *running.Lab, opts UpOptions) error {
	doors, err := doorsOf(s.plan, opts)
	if err != nil {
		return err
	}
	listeners := make([]net.Listener, len(doors))
	for i, d := range doors {
		file := os.NewFile(uintptr(firstListenerFD+i), d.String())
		if listeners[i], err = net.FileListener(file); errors.Join(err, file.Close()) != nil {
			return err
		}
	}
	logOf := func(node string) (io.Writer, error) {
		log, err := openLog(entry.Log(node))
		if err == nil {
			s.cleanups = append(s.cleanups, log.file.Close)
		}
		return log, err
	}
	log, err := logOf("")
	if err != nil {
		return err
	}
	if opts.Detach { // its standard error is that log
		s.logger = slog.New(slog.DiscardHandler)
	}
	s.logAlsoTo(log)
	var page *web.Page
	if opts.Web {
		page = web.New(s.plan)
	}
	if err := s.up(); err != nil {
		return err
	}
	for i, d := range doors {
		if d.node != "" {
			s.forward(listeners[i], d)
		} else if s.inventory.Web, err = page.Serve(s.background, &s.tasks, listeners[i], s.lab, s.inventory); err != nil {
			return err
		}
	}
	if err := s.publish(); err != nil {
		return err
	}
	if err := s.startClients(logOf, func(err error) { s.logger.Warn("a node's command failed", "error", err) }); err != nil {
		return err
	}
	if err := entry.Serve(s.background, &s.tasks, s.lab.Namespace()); err != nil {
		return err
	}
	return entry.Announce(s.inventory)
}

// maxLog bounds a log, since its folder is often in memory. A full one starts again.
const maxLog = 16 << 20

type boundedLog struct {
	file    *os.File
	mu      sync.Mutex
	written int
}

func openLog(path string) (*boundedLog, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	return &boundedLog{file: file}, err
}

func (l *boundedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.written += len(p); l.written > maxLog && l.file.Truncate(0) == nil {
		l.written = len(p)
		_, _ = l.file.WriteString("(the log was full, and starts again)\n") // the write below reports what is wrong
	}
	return l.file.Write(p)
}
