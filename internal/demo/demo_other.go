//go:build !linux

package demo

import (
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/pushlab/pushlab/internal/verify"
)

// Run fails: it needs Linux.
func Run(context.Context, io.Writer, *slog.Logger, func(context.Context)) (verify.Report, error) {
	return verify.Report{}, errors.New("the demo needs Linux")
}
