//go:build unix

package dscp

import (
	"cmp"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// Mark sets the code point of all packets that a socket sends from now on.
func Mark(socket syscall.RawConn, v Value) error {
	var failure error
	err := socket.Control(func(fd uintptr) {
		// An IPv6 socket needs both, since it may carry IPv4 too.
		failure = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS, int(v)<<2)
		if local, _ := unix.Getsockname(int(fd)); isIPv6(local) {
			failure = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(v)<<2)
		}
	})
	if err = cmp.Or(err, failure); err != nil {
		return fmt.Errorf("cannot mark the socket with DSCP %s: %w", v, err)
	}
	return nil
}

func isIPv6(a unix.Sockaddr) bool {
	_, ok := a.(*unix.SockaddrInet6)
	return ok
}
