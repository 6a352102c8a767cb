package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/pushlab/pushlab/internal/process"
)

// A worker is the parent's side of a process that holds some of the devices.
type worker struct {
	*Fleet
	devices                  span
	progress, wired, serving func()
	allWired                 <-chan struct{}
}

// keep runs the process, and again if it dies.
func (w *worker) keep(ctx context.Context) {
	defer w.serving()
	defer w.wired()
	logger := w.plan.Template.Logger.With("first", w.plan.name(w.devices.First), "last", w.plan.name(w.devices.End-1))
	for attempt := 0; ; attempt++ {
		err := w.run(ctx)
		if ctx.Err() != nil {
			return
		}
		for number := w.devices.First; number < w.devices.End; number++ {
			w.note(report{Number: number})
		}
		if w.announce(); attempt == restarts {
			logger.Error("a worker has died too often; its devices stay away", "error", err)
			return
		}
		logger.Error("a worker has died; its devices start again", "error", err)
		w.progress = func() {}
	}
}

func (w *worker) run(ctx context.Context) error {
	text, _ := json.Marshal(w.devices) // two numbers
	cmd := process.Command(ctx, append([]string{"/proc/self/exe"}, os.Args[1:]...)...)
	cmd.Args[0], cmd.Env = os.Args[0], append(os.Environ(), workerVariable+"="+string(text))
	cmd.Stdin, cmd.WaitDelay, cmd.SysProcAttr.Setpgid = nil, time.Minute, true // Ctrl-C is for the fleet, which then stops it
	hold, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	reports, out := io.Pipe()
	cmd.Stdout = out
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() {
		defer func() { _, _ = io.Copy(io.Discard, reports) }()
		decoder := json.NewDecoder(reports)
		hear := func(note func(report)) bool {
			for range w.devices.size() {
				var r report
				if decoder.Decode(&r) != nil {
					return false
				}
				note(r)
				w.progress()
			}
			return true
		}
		if !hear(func(report) {}) {
			return
		}
		w.wired()
		<-w.allWired
		if ctx.Err() == nil && hold.Close() == nil && hear(w.note) {
			w.announce()
			w.serving()
		}
	})
	status, err := process.Place{}.Run(cmd, nil)
	return errors.Join(err, out.Close(), fmt.Errorf("exit status %d", status))
}
