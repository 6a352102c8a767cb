package yangpush

import (
	"log/slog"
	"sync"

	"github.com/pushlab/pushlab/internal/guard"
)

// A worker runs jobs one at a time, in order. It has a goroutine only while it has jobs.
type worker struct {
	mu              sync.Mutex
	jobs            []func()
	running, closed bool
	tasks           sync.WaitGroup
}

func (w *worker) do(job func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return
	}
	if w.jobs = append(w.jobs, job); !w.running {
		w.running = true
		w.tasks.Go(func() {
			for job := w.next(); job != nil; job = w.next() {
				guard.Do(slog.Default(), "an update", job)
			}
		})
	}
}

func (w *worker) next() (job func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running = len(w.jobs) > 0; w.running {
		job, w.jobs[0], w.jobs = w.jobs[0], nil, w.jobs[1:]
	}
	return job
}

func (w *worker) backlog() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.jobs)
}

func (w *worker) close() {
	w.mu.Lock()
	w.closed, w.jobs = true, nil
	w.mu.Unlock()
	w.tasks.Wait()
}
