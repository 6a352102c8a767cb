package netconf

import (
	"net"

	"golang.org/x/sys/unix"
)

// keepUnsentShort stops the kernel from taking more than a batch beyond what is
// in flight. The backlog then stays in the publisher, where weights can act on it.
func keepUnsentShort(c net.Conn) {
	if raw, err := rawSocket(c); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, batchBytes) // without it, shares only settle later
		})
	}
}
