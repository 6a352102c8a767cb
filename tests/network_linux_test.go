package tests

import (
	"cmp"
	"context"
	encoding "encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/vrf"
)

// A host is a network namespace that a test has made.
type host struct {
	*netns.Namespace
	tb testing.TB
}

func newHost(tb testing.TB) *host {
	tb.Helper()
	testenv.Namespaces(tb)
	h := &host{testenv.Must(netns.New())(tb), tb}
	tb.Cleanup(h.Close)
	return h
}

func (h *host) launch(cmd *exec.Cmd) (p *process) {
	h.tb.Helper()
	testenv.Check(h.tb, h.Do(func() error {
		p = launch(h.tb, cmd)
		return nil
	}))
	return p
}

func (h *host) pushlab(args ...string) *process { return h.launch(exec.Command(binary(), args...)) }

func (h *host) tool(name string, args ...string) *process {
	h.tb.Helper()
	return h.launch(exec.Command(testenv.Program(h.tb, name), args...))
}

func backend() string { return cmp.Or(os.Getenv("PUSHLAB_TEST_BACKEND"), "namespace") }

func (h *host) dial(ctx context.Context, address string) (net.Conn, error) {
	return (&vrf.Instance{Namespace: h.Namespace}).Dial(ctx, net.Dialer{}, "tcp", netip.MustParseAddrPort(address), "")
}

// router starts a device that owns the host.
func (h *host) router(flags ...string) *router {
	h.tb.Helper()
	r := ready(h.pushlab(deviceArgs(append(flags, "--kernel", "--vrf-backend", backend())...)...))
	r.dial = h.dial
	return r
}

func (h *host) link(name string) netlink.Link {
	h.tb.Helper()
	return testenv.Must(h.LinkByName(name))(h.tb)
}

func (h *host) addresses(name string) string {
	return fmt.Sprint(testenv.Must(netns.Dump(func() ([]netlink.Addr, error) { return h.AddrList(h.link(name), netlink.FAMILY_ALL) }))(h.tb))
}

// A neighbour is a host at the far end of one link. It notes the packets that reach its receiver.
type neighbour struct {
	*host
	listener net.Listener
}

const receiverPort = 4334

// neighbour wires a new host to a link of h.
func (h *host) neighbour(link string, addresses ...string) *neighbour {
	h.tb.Helper()
	n := &neighbour{host: newHost(h.tb)}
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	// Different indexes, or the kernel is slow to report the carrier.
	veth.Name, veth.Index, veth.PeerName, veth.PeerNamespace = link, 100*len(testenv.Must(netns.Dump(h.LinkList))(h.tb))+n.FD(), "wire", netlink.NsFd(n.FD())
	testenv.Check(h.tb, h.LinkAdd(veth))
	for _, address := range addresses {
		testenv.Check(h.tb, n.AddAddress(n.link("wire"), netip.MustParsePrefix(address), false))
	}
	testenv.Check(h.tb, n.LinkSetUp(n.link("wire")))
	n.listener = testenv.Must((&vrf.Instance{Namespace: n.Namespace}).Listen(fmt.Sprint(":", receiverPort), false))(h.tb)
	h.tb.Cleanup(func() { _ = n.listener.Close() })
	return n
}

func (n *neighbour) collect(tb testing.TB) *collector {
	var conn *net.UDPConn
	testenv.Check(tb, n.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: receiverPort})
		return err
	}))
	return newCollector(tb, conn)
}

// A wire shows the packets that arrive at a neighbour, read with none of pushlab's capture code.
type wire struct {
	tb    testing.TB
	fd    int
	known map[string]bool
}

func (n *neighbour) tap() *wire {
	w := &wire{tb: n.tb, known: map[string]bool{}}
	testenv.Check(n.tb, n.Do(func() (err error) {
		w.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(encoding.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})))
		return err
	}))
	n.tb.Cleanup(func() { _ = unix.Close(w.fd) })
	return w
}

// arrived returns "source/dscp" of what has come for the receiver, each once. It
// leaves out packets that are like those an earlier call has seen from the same port.
func (w *wire) arrived() string {
	var seen []string
	for packet := make([]byte, 100); ; {
		n, _, err := unix.Recvfrom(w.fd, packet, 0)
		if err != nil {
			return strings.Join(seen, " ")
		}
		source, code, protocol, header := packet[12:16], packet[1]>>2, packet[9], 20
		if packet[0]>>4 == 6 {
			source, code, protocol, header = packet[8:24], packet[0]<<4>>2|packet[1]>>6, packet[6], 40
		}
		address, _ := netip.AddrFromSlice(source)
		one := fmt.Sprintf("%s/%d", address, code)
		if n < header+4 || protocol != unix.IPPROTO_TCP && protocol != unix.IPPROTO_UDP || encoding.BigEndian.Uint16(packet[header+2:]) != receiverPort {
			continue
		}
		flow := one + string(packet[header:header+2])
		if !w.known[flow] && !slices.Contains(seen, one) {
			seen = append(seen, one)
		}
		w.known[flow] = true
	}
}

func address(prefixes ...string) string {
	versions := map[string]string{}
	for _, text := range prefixes {
		p, version := netip.MustParsePrefix(text), "ipv4"
		if p.Addr().Is6() {
			version = "ipv6"
		}
		versions[version] += tag("address", tag("ip", p.Addr().String()), tag("prefix-length", fmt.Sprint(p.Bits())))
	}
	var all string
	for version, entries := range versions {
		all += in("ip", version, entries)
	}
	return all
}

func inVRF(name string) string { return in("network-instance", "bind-ni-name", name) }

func loopback(name string, more ...string) string {
	return strings.Replace(port(name, more...), "ethernetCsmacd", "softwareLoopback", 1)
}

func route(destination, via string) string {
	version := "ipv4"
	if strings.Contains(via, ":") {
		version = "ipv6"
	}
	return in("routing", "routing", tag("control-plane-protocols", tag("control-plane-protocol", tag("type", "static"), tag("name", "s"), tag("static-routes",
		in(version+"-unicast-routing", version, tag("route", tag("destination-prefix", destination), tag("next-hop", tag("next-hop-address", via))))))))
}

func removed(module, top string) string {
	return tag(top + ` nc:operation="remove" xmlns="` + ietf + module + `"`)
}
