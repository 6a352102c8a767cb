//go:build !linux

package verify

import (
	"context"
	"errors"
	"net"
)

var errNotLinux = errors.New("capturing needs Linux; capture with another tool, and give pushlab verify the file")

// Namespaces fails: it needs Linux.
func Namespaces(string) (map[string]string, error) { return nil, errNotLinux }

// Dial fails: it needs Linux.
func Dial(context.Context, string, string) (net.Conn, error) { return nil, errNotLinux }
