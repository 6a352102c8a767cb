//go:build !linux

package udpnotif

import (
	"net"

	"golang.org/x/net/ipv4"
)

// largestDatagram cannot ask for the path's MTU here, so it takes the least that IPv6 allows.
func largestDatagram(*net.UDPConn, bool) (int, error) { return 1280 - 40 - 8, nil }

func writeBatch(_ *ipv4.PacketConn, conn *net.UDPConn, datagrams []ipv4.Message) (int, error) {
	if _, err := conn.Write(datagrams[0].Buffers[0]); err != nil {
		return 0, err
	}
	return 1, nil
}
