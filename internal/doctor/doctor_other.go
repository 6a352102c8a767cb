//go:build !linux

package doctor

import (
	"context"
	"runtime"
)

// Examine tries what labs and devices need.
func Examine(context.Context) []Finding {
	return []Finding{{
		Subject: "namespaces", Needed: true, Detail: "they are a feature of Linux, and this is " + runtime.GOOS + "; devices without --kernel and all clients work",
		Cure: "run labs in a Linux virtual machine, in WSL 2, or in a privileged container",
	}}
}

// Inside has nothing to do here.
func Inside() (findings []Finding, inside bool) { return nil, false }
