//go:build !linux

package dscp

import "errors"

// A Capture records what leaves by the links of Linux network namespaces.
type Capture struct{}

// StartCapture fails: it needs Linux.
func StartCapture(map[string]string, func(Packet)) (*Capture, error) {
	return nil, errors.New("capturing needs Linux; capture with another tool, and give pushlab verify the file")
}

// Stop does nothing.
func (*Capture) Stop() (dropped int, err error) { return 0, nil }
