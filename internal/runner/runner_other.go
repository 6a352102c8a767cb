//go:build !linux

package runner

import (
	"context"
	"errors"

	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/labs"
)

var errNotLinux = errors.New("labs need Linux")

// Run fails: it needs Linux.
func Run(context.Context, *labs.Plan, []string, Options) (int, verify.Report, error) {
	return 0, verify.Report{}, errNotLinux
}

// Exec fails: it needs Linux.
func Exec(context.Context, string, []string) (int, error) { return 0, errNotLinux }
