// Package guard keeps a bug that one device hits from ending the others in its process.
package guard

import (
	"log/slog"
	"runtime/debug"
)

// Do runs f, and reports whether it returned. If it panics instead, that is logged.
func Do(logger *slog.Logger, what string, f func()) (returned bool) {
	defer func() {
		if r := recover(); r != nil {
			logger.Error(what+" hit a bug in pushlab", "panic", r, "stack", string(debug.Stack()))
		}
	}()
	f()
	return true
}
