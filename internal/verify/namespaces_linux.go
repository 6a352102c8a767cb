package verify

import (
	"context"
	"maps"
	"net"
	"net/netip"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/vrf"
)

// Namespaces returns, by VRF, the namespaces of the device whose own is at path. "" is this process's.
func Namespaces(path string) (map[string]string, error) {
	base, err := netns.Open(path)
	if err != nil {
		return nil, err
	}
	defer base.Close()
	paths, err := vrf.Pinned(base)
	maps.Copy(paths, base.Relatives())
	paths[""] = path
	return paths, err
}

// Dial makes a TCP connection from the namespace at path.
func Dial(ctx context.Context, path, address string) (net.Conn, error) {
	remote, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	ns, err := netns.Open(path)
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	return (&vrf.Instance{Namespace: ns}).Dial(ctx, net.Dialer{}, "tcp", netip.AddrPortFrom(remote.AddrPort().Addr().Unmap(), remote.AddrPort().Port()), "")
}
