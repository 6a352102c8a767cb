package dscp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// gopacket keeps only the low byte of a link type. This is that of Linux cooked v2, which is 276.
const linkTypeSLL2 = layers.LinkType(276 & 0xff)

// vrfNote begins the description of an interface in a VRF, in the files that a Writer makes.
const vrfNote = "VRF "

// ReadFile calls visit for each TCP and UDP packet of a pcap or pcapng file.
func ReadFile(r io.Reader, visit func(Packet)) (err error) {
	defer func() {
		// gopacket trusts the lengths in a file.
		if failure := recover(); failure != nil {
			err = fmt.Errorf("the capture is damaged: %v", failure)
		}
	}()
	next, err := openFile(bufio.NewReader(r))
	if err != nil {
		return fmt.Errorf("this is not a pcap or pcapng file: %w", err)
	}
	for number := 1; ; number++ {
		data, info, on, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("packet %d: %w", number, err)
		}
		p := Packet{Number: number, Time: info.Timestamp}
		if on.Name != "any" {
			p.Interface = on.Name
		}
		if vrf, noted := strings.CutPrefix(on.Description, vrfNote); noted {
			p.VRF = vrf
		}
		skip, first, err := linkLayer(on.LinkType, data)
		if err != nil {
			return err
		}
		if p.decode(data[skip:], first, info.Length-skip) {
			visit(p)
		}
	}
}

type packetSource func() ([]byte, gopacket.CaptureInfo, pcapgo.NgInterface, error)

func openFile(r *bufio.Reader) (packetSource, error) {
	if magic, _ := r.Peek(4); !bytes.Equal(magic, []byte("\n\r\r\n")) {
		file, err := pcapgo.NewReader(r)
		if err == nil {
			file.SetSnaplen(max(file.Snaplen(), 1<<18)) // some writers state less than they keep
		}
		return func() ([]byte, gopacket.CaptureInfo, pcapgo.NgInterface, error) {
			data, info, err := file.ReadPacketData()
			return data, info, pcapgo.NgInterface{LinkType: file.LinkType()}, err
		}, err
	}
	file, err := pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (data []byte, info gopacket.CaptureInfo, on pcapgo.NgInterface, err error) {
		if data, info, err = file.ReadPacketData(); err == nil {
			on, err = file.Interface(info.InterfaceIndex)
		}
		return data, info, on, err
	}, err
}

// linkLayer returns how many bytes to skip, and what follows them.
func linkLayer(kind layers.LinkType, data []byte) (int, gopacket.LayerType, error) {
	const cookedHeader = 20
	switch kind {
	case layers.LinkTypeEthernet:
		return 0, layers.LayerTypeEthernet, nil
	case layers.LinkTypeLinuxSLL:
		return 0, layers.LayerTypeLinuxSLL, nil
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return 0, layers.LayerTypeLoopback, nil
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		return 0, ipLayer(data), nil
	case linkTypeSLL2:
		if len(data) < cookedHeader {
			return 0, gopacket.LayerTypePayload, nil
		}
		return cookedHeader, (layers.EthernetType(data[0])<<8 | layers.EthernetType(data[1])).LayerType(), nil
	}
	return 0, 0, fmt.Errorf("the link type %d is not Ethernet, Linux cooked, loopback or raw IP", kind)
}

// A Writer saves packets as pcapng, behind a Linux cooked header, with their interfaces and VRFs.
type Writer struct {
	file       *pcapgo.NgWriter
	interfaces map[[2]string]int
}

// NewWriter begins a file.
func NewWriter(w io.Writer) (*Writer, error) {
	file, err := pcapgo.NewNgWriterInterface(w, pcapgo.NgInterface{Name: "any", LinkType: layers.LinkTypeLinuxSLL, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "pushlab"}})
	return &Writer{file, map[[2]string]int{{}: 0}}, err
}

// Write adds a packet that a Capture or ReadFile gave.
func (w *Writer) Write(p Packet) (err error) {
	index, known := w.interfaces[[2]string{p.Interface, p.VRF}]
	if !known {
		on := pcapgo.NgInterface{Name: p.Interface, LinkType: layers.LinkTypeLinuxSLL, TimestampResolution: 9}
		if p.VRF != "" {
			on.Description = vrfNote + p.VRF
		}
		if index, err = w.file.AddInterface(on); err != nil {
			return err
		}
		w.interfaces[[2]string{p.Interface, p.VRF}] = index
	}
	protocol := layers.EthernetTypeIPv4
	if p.Source.Addr().Is6() {
		protocol = layers.EthernetTypeIPv6
	}
	// Outgoing, with no link-layer address. libpcap cannot read several interfaces of raw IP.
	header := binary.BigEndian.AppendUint16([]byte{1: byte(layers.LinuxSLLPacketTypeOutgoing), 2: 0xff, 3: 0xfe, 13: 0}, uint16(protocol))
	info := gopacket.CaptureInfo{Timestamp: p.Time, CaptureLength: len(header) + len(p.ip), Length: len(header) + p.length, InterfaceIndex: index}
	return w.file.WritePacket(info, append(header, p.ip...))
}

// Flush completes the file.
func (w *Writer) Flush() error { return w.file.Flush() }
