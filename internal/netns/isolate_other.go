//go:build !linux

package netns

import (
	"context"
	"fmt"
	"runtime"
)

// Isolate fails: only Linux has network namespaces.
func Isolate(context.Context) (inside bool, status int, err error) {
	return false, 1, fmt.Errorf("cannot make network namespaces here.\nCause: they are a feature of Linux, and this is %s.\n"+
		"Cure:  run pushlab in a Linux virtual machine, in WSL 2, or in a privileged container.\n%s", runtime.GOOS, withoutNamespaces)
}
