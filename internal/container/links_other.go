//go:build !linux

package container

import "context"

// AwaitLinks returns at once: only Linux has containerlab.
func AwaitLinks(context.Context) error { return nil }
