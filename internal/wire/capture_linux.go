package wire

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
	"golang.org/x/sys/unix"
)

const snapLength = 1 << 18

// A Capture takes whole frames in both directions. pcapgo's own socket is not used: its reads cannot be interrupted.
type Capture struct {
	sockets []*os.File

	mu     sync.Mutex
	file   *pcapgo.NgWriter
	frames int
}

// Capture begins a pcapng file of some links. Frames are held by the kernel until Run.
func (n *Node) Capture(out io.Writer, names []string) (*Capture, error) {
	c := &Capture{}
	for _, name := range names {
		if err := c.add(n, name, out); err != nil {
			c.close()
			return nil, err
		}
	}
	if c.file == nil {
		return nil, errors.New("the node has no link to capture on")
	}
	return c, nil
}

func (c *Capture) add(n *Node, name string, out io.Writer) error {
	p, err := n.port(name)
	if err != nil {
		return err
	}
	on := pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet, SnapLength: snapLength, TimestampResolution: 9}
	if c.file == nil {
		c.file, err = pcapgo.NewNgWriterInterface(out, on, pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "pushlab"}})
	} else {
		_, err = c.file.AddInterface(on)
	}
	if err != nil {
		return err
	}
	return errors.Join(c.file.Flush(), p.ns.Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		c.sockets = append(c.sockets, os.NewFile(uintptr(fd), name))
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 16<<20) // as much as is allowed
		}
		all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: p.Attrs().Index})
	}))
}

func (c *Capture) close() {
	for _, socket := range c.sockets {
		_ = socket.Close() // nothing was written
	}
}

var errEnough = errors.New("enough frames")

// Run writes frames as they come, until ctx is done or, unless that is 0, there are count of them.
// It returns how many it wrote, and how many the kernel had no room for.
func (c *Capture) Run(ctx context.Context, count int) (frames, dropped int, err error) {
	defer c.close()
	reading, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, func() { stop(errEnough) })()
	var readers sync.WaitGroup
	for i := range c.sockets {
		readers.Go(func() { stop(c.read(i, count)) })
	}
	<-reading.Done()
	for _, socket := range c.sockets {
		_ = socket.SetReadDeadline(time.Now()) // it is open
	}
	readers.Wait()
	for _, socket := range c.sockets {
		if stats, err := unix.GetsockoptTpacketStats(int(socket.Fd()), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			dropped += int(stats.Drops)
		}
	}
	if err = context.Cause(reading); errors.Is(err, errEnough) {
		err = nil
	}
	return c.frames, dropped, err
}

func (c *Capture) read(index, count int) error {
	for buffer := make([]byte, snapLength); ; {
		n, err := c.sockets[index].Read(buffer)
		if err == nil {
			err = c.write(index, count, buffer[:n])
		}
		if err != nil && !errors.Is(err, unix.ENETDOWN) { // the link may come back
			return err
		}
	}
}

func (c *Capture) write(index, count int, frame []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if count > 0 && c.frames == count {
		return errEnough
	}
	info := gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: len(frame), Length: len(frame), InterfaceIndex: index}
	err := errors.Join(c.file.WritePacket(info, frame), c.file.Flush())
	if c.frames++; err == nil && c.frames == count {
		return errEnough
	}
	return err
}
