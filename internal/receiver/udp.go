package receiver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/udpnotif"
)

// reassemblyBytes is the most that incomplete messages may hold.
const reassemblyBytes = 128 << 20

// A Collector prints UDP-Notif messages, and tells of what is wrong with them.
type Collector struct {
	printer   *Printer
	remarks   io.Writer
	assembler udpnotif.Reassembler
	foreign   int
}

// NewCollector returns a collector that writes its remarks to remarks.
func NewCollector(p *Printer, remarks io.Writer) *Collector {
	c := &Collector{printer: p, remarks: remarks}
	c.assembler = udpnotif.Reassembler{Limit: reassemblyBytes, Notice: c.remark}
	return c
}

func (c *Collector) remark(s udpnotif.Source, text string) {
	fmt.Fprintf(c.remarks, "%s publisher %d: %s\n", s.Address, s.Publisher, printable.Lines(text))
}

// Add takes one datagram. It fails only when nothing more can be printed.
func (c *Collector) Add(from netip.Addr, datagram []byte, at time.Time) error {
	m, err := c.assembler.Add(from, datagram, at)
	switch {
	case errors.Is(err, udpnotif.ErrNotUDPNotif):
		c.foreign++
	case err != nil:
		fmt.Fprintf(c.remarks, "%s: %v\n", from, err)
	case m != nil:
		line, err := c.printer.udpLine(m)
		if err == nil {
			return c.printer.print(line)
		}
		c.remark(m.Source, fmt.Sprintf("message %d cannot be read: %v", m.ID, err))
	}
	return nil
}

// Finish sums up for each publisher.
func (c *Collector) Finish() {
	for _, s := range c.assembler.Finish() {
		c.remark(s.Source, fmt.Sprintf("%d messages, %d missing, %d reordered, %d repeated, %d incomplete", s.Messages, s.Missing, s.Reordered, s.Repeated, s.Incomplete))
	}
	if c.foreign > 0 {
		fmt.Fprintf(c.remarks, "%d datagrams were not UDP-Notif\n", c.foreign)
	}
}

// Listen takes datagrams until ctx is done or the printer has enough.
func (c *Collector) Listen(ctx context.Context, conn *net.UDPConn) error {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetReadBuffer(16 << 20) // as much as is allowed: segments come in bursts
	for buffer := make([]byte, 1<<16); ; {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if err == nil {
			err = c.Add(from.Addr().Unmap(), buffer[:n], time.Now())
		}
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
	}
}
