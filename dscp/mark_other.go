//go:build !unix

package dscp

import (
	"errors"
	"syscall"
)

// Mark fails for any value but 0: Windows accepts the socket option and ignores it.
func Mark(_ syscall.RawConn, v Value) error {
	if v == 0 {
		return nil
	}
	return errors.New("this system does not let a program set the DSCP of a socket")
}
