package dscp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/vrf"
)

// A Capture records what leaves by any link of some network namespaces.
//
// It has one packet socket in each, not one of pcapgo's for each link: that way
// it sees links that appear later, and can tell leaving from arriving.
type Capture struct {
	taps  []*tap
	tasks sync.WaitGroup

	mu    sync.Mutex
	count int
	visit func(Packet)
}

type tap struct {
	ns     *netns.Namespace
	vrf    string
	socket *os.File
	links  map[int]place
}

// A place is where a packet left. It is empty for a VRF device, whose packets leave again by a link.
type place struct{ link, vrf string }

const (
	snapLength = 1 << 16
	tapBuffer  = 16 << 20
)

// StartCapture starts capturing in namespaces, given by path for each VRF. The
// path "" is the process's own. It calls visit for one packet at a time.
func StartCapture(namespaces map[string]string, visit func(Packet)) (*Capture, error) {
	c := &Capture{visit: visit}
	for name, path := range namespaces {
		t, err := openTap(name, path)
		if err != nil {
			_, _ = c.Stop()
			if errors.Is(err, unix.EPERM) {
				err = fmt.Errorf("%w; capturing needs root or CAP_NET_RAW", err)
			}
			return nil, fmt.Errorf("cannot capture: %w", err)
		}
		c.taps = append(c.taps, t)
		c.tasks.Go(func() { c.read(t) })
	}
	return c, nil
}

func openTap(name, path string) (t *tap, err error) {
	t = &tap{vrf: name, links: map[int]place{}}
	if t.ns, err = netns.Open(path); err != nil {
		return nil, err
	}
	err = t.ns.Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		t.socket = os.NewFile(uintptr(fd), "capture")
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, tapBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, tapBuffer) // as much as is allowed
		}
		all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		return errors.Join(onlyOutgoing(fd), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1), unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all}))
	})
	if err != nil {
		_ = t.socket.Close() // it may be nil
		t.ns.Close()
	}
	return t, err
}

func onlyOutgoing(fd int) error {
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipFalse: 1},
		bpf.RetConstant{Val: 1 << 20},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return err
	}
	var filter []unix.SockFilter
	for _, i := range program {
		filter = append(filter, unix.SockFilter{Code: i.Op, Jt: i.Jt, Jf: i.Jf, K: i.K})
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

func (c *Capture) read(t *tap) {
	raw, err := t.socket.SyscallConn()
	if err != nil {
		return
	}
	buffer, control := make([]byte, snapLength), make([]byte, 64)
	// drain stops at a time, so that a flood cannot keep the capture from ending.
	drain := func(fd uintptr, until time.Time) {
		for {
			n, controlLength, _, from, err := unix.Recvmsg(int(fd), buffer, control, unix.MSG_TRUNC)
			link, ok := from.(*unix.SockaddrLinklayer)
			if err != nil || !ok {
				return
			}
			p := Packet{Time: timestamp(control[:controlLength])}
			c.deliver(t, link, p, buffer[:min(n, snapLength)], n)
			if p.Time.After(until) {
				return
			}
		}
	}
	for err == nil { // until Stop's deadline
		err = raw.Read(func(fd uintptr) bool {
			until := time.Now().Add(10 * time.Millisecond)
			drain(fd, until)
			return time.Now().After(until)
		})
	}
	_ = raw.Control(func(fd uintptr) { drain(fd, time.Now()) })
}

func timestamp(control []byte) time.Time {
	messages, _ := unix.ParseSocketControlMessage(control)
	if len(messages) == 0 || len(messages[0].Data) < 16 {
		return time.Now()
	}
	data := messages[0].Data
	return time.Unix(int64(binary.NativeEndian.Uint64(data)), int64(binary.NativeEndian.Uint64(data[8:])))
}

func (c *Capture) deliver(t *tap, link *unix.SockaddrLinklayer, p Packet, data []byte, length int) {
	protocol := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, link.Protocol))
	if protocol != unix.ETH_P_IP && protocol != unix.ETH_P_IPV6 {
		return
	}
	at := t.placeOf(link.Ifindex)
	if p.Interface, p.VRF = at.link, at.vrf; at.link == "" || !p.decode(slices.Clone(data), ipLayer(data), length) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.count++
	p.Number = c.count
	c.visit(p)
}

func (t *tap) placeOf(index int) place {
	at, known := t.links[index]
	if known {
		return at
	}
	at = place{fmt.Sprintf("link #%d", index), t.vrf}
	if link, err := t.ns.LinkByIndex(index); err == nil && link.Type() == "vrf" {
		at = place{}
	} else if err == nil {
		at.link = link.Attrs().Name
		if master, err := t.ns.LinkByIndex(link.Attrs().MasterIndex); link.Attrs().MasterIndex != 0 && err == nil && master.Type() == "vrf" {
			at.vrf = vrf.NameOf(master)
		}
	}
	t.links[index] = at
	return at
}

// Stop ends the capture once all captured packets are visited, and returns how many the kernel had no room for.
func (c *Capture) Stop() (dropped int, err error) {
	for _, t := range c.taps {
		err = errors.Join(err, t.socket.SetReadDeadline(time.Now()))
	}
	c.tasks.Wait()
	for _, t := range c.taps {
		if stats, failure := unix.GetsockoptTpacketStats(int(t.socket.Fd()), unix.SOL_PACKET, unix.PACKET_STATISTICS); failure == nil {
			dropped += int(stats.Drops)
		}
		err = errors.Join(err, t.socket.Close())
		t.ns.Close()
	}
	c.taps = nil
	return dropped, err
}
