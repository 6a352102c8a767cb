//go:build !linux

package interfaces

import "errors"

func newKernel(Options) (System, error) {
	return nil, errors.New("--kernel needs Linux; without it the device simulates its interfaces")
}
