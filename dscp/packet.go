package dscp

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// A Packet is a captured TCP or UDP packet.
type Packet struct {
	// Number is its place in the capture, from 1, as Wireshark counts.
	Number int       `json:"number"`
	Time   time.Time `json:"time"`
	// Interface is a Linux link's name, or "" if the capture does not say. VRF is "" for the default instance.
	Interface   string         `json:"interface,omitempty"`
	VRF         string         `json:"vrf,omitempty"`
	Protocol    string         `json:"protocol"` // "tcp" or "udp"
	Source      netip.AddrPort `json:"source"`
	Destination netip.AddrPort `json:"destination"`
	DSCP        Value          `json:"dscp"`
	// Payload is what follows the TCP or UDP header, as far as it was captured.
	Payload []byte `json:"-"`

	carries bool   // it has a payload, captured or not
	ip      []byte // from the IP header on
	length  int    // of all that, on the wire
}

func (p Packet) String() string {
	text := fmt.Sprintf("packet %d: %s %s > %s, DSCP %s", p.Number, p.Protocol, p.Source, p.Destination, p.DSCP)
	if p.Interface != "" {
		text += ", on " + p.Interface
	}
	if p.VRF != "" {
		text += " in VRF " + p.VRF
	}
	return text
}

// decode fills in what the bytes say, and reports whether they are TCP or UDP.
func (p *Packet) decode(data []byte, first gopacket.LayerType, wireLength int) bool {
	var source, destination []byte
	rest := data
	for _, layer := range gopacket.NewPacket(data, first, gopacket.NoCopy).Layers() {
		if _, failed := layer.(*gopacket.DecodeFailure); failed {
			return false
		}
		var from, to uint16
		switch l := layer.(type) {
		case *layers.IPv4:
			source, destination, p.DSCP, p.ip = l.SrcIP, l.DstIP, Value(l.TOS>>2), rest
			if l.FragOffset == 0 && l.Flags&layers.IPv4MoreFragments != 0 {
				return p.firstFragment(source, destination, l.Protocol, l.Payload, wireLength-len(data))
			}
		case *layers.IPv6:
			source, destination, p.DSCP, p.ip = l.SrcIP, l.DstIP, Value(l.TrafficClass>>2), rest
		case *layers.IPv6Fragment:
			return l.FragmentOffset == 0 && p.firstFragment(source, destination, l.NextHeader, l.Payload, wireLength-len(data))
		case *layers.TCP:
			p.Protocol, from, to = "tcp", uint16(l.SrcPort), uint16(l.DstPort)
		case *layers.UDP:
			p.Protocol, from, to = "udp", uint16(l.SrcPort), uint16(l.DstPort)
		}
		if p.Protocol != "" {
			p.fill(source, destination, from, to, layer.LayerPayload(), wireLength-len(data))
			return true
		}
		rest = layer.LayerPayload()
	}
	return false
}

// firstFragment reads the UDP header, which gopacket leaves alone in a fragment.
func (p *Packet) firstFragment(source, destination []byte, protocol layers.IPProtocol, data []byte, cut int) bool {
	const udpHeader = 8
	if protocol != layers.IPProtocolUDP || len(data) < udpHeader {
		return false
	}
	p.Protocol = "udp"
	p.fill(source, destination, binary.BigEndian.Uint16(data), binary.BigEndian.Uint16(data[2:]), data[udpHeader:], cut)
	return true
}

func (p *Packet) fill(source, destination []byte, from, to uint16, payload []byte, cut int) {
	s, _ := netip.AddrFromSlice(source)
	d, _ := netip.AddrFromSlice(destination)
	p.Source, p.Destination = netip.AddrPortFrom(s, from), netip.AddrPortFrom(d, to)
	p.Payload, p.carries, p.length = payload, len(payload) > 0 || cut > 0, len(p.ip)+max(cut, 0)
}

func ipLayer(data []byte) gopacket.LayerType {
	if len(data) > 0 && data[0]>>4 == 6 {
		return layers.LayerTypeIPv6
	}
	return layers.LayerTypeIPv4
}

// isUDPNotif reports whether a payload begins as a UDP-Notif message of version 1 does.
func (p Packet) isUDPNotif() bool {
	const fixedHeader = 12
	b := p.Payload
	return p.Protocol == "udp" && len(b) >= fixedHeader && b[0]>>5 == 1 && b[1] >= fixedHeader &&
		int(binary.BigEndian.Uint16(b[2:])) == len(b)+p.length-len(p.ip)
}
