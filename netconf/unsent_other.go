//go:build !linux

package netconf

import "net"

func keepUnsentShort(net.Conn) {}
