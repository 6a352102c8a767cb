package udpnotif

import (
	"cmp"
	"math"
	"net"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// largestDatagram forbids fragments, and returns the UDP payload that the path's MTU allows.
func largestDatagram(conn *net.UDPConn, ipv6 bool) (size int, err error) {
	level, discover, mtu, headers := unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_MTU, 20+8
	if ipv6 {
		level, discover, mtu, headers = unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_MTU, 40+8
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var failure error
	err = raw.Control(func(fd uintptr) {
		if failure = unix.SetsockoptInt(int(fd), level, discover, unix.IP_PMTUDISC_DO); failure == nil {
			size, failure = unix.GetsockoptInt(int(fd), level, mtu)
		}
	})
	return min(size, math.MaxUint16) - headers, cmp.Or(err, failure)
}

func writeBatch(batcher *ipv4.PacketConn, _ *net.UDPConn, datagrams []ipv4.Message) (int, error) {
	return batcher.WriteBatch(datagrams, 0)
}
