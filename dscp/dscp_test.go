package dscp

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/pushlab/pushlab/internal/testenv"
)

func TestEveryNameReadsBack(t *testing.T) {
	for name, want := range map[string]Value{"ef": 46, "AF41": 34, "af13": 14, "CS6": 48, "BE": 0, "63": 63} {
		if got, err := Parse(name); got != want || err != nil {
			t.Errorf("%s: got %d, %v", name, got, err)
		}
	}
	for _, wrong := range []string{"64", "-1", "AF44", "CS8", ""} {
		if _, err := Parse(wrong); err == nil {
			t.Errorf("%q was accepted", wrong)
		}
	}
}

func TestPacketsGoToTheExpectationWithTheirPort(t *testing.T) {
	receiver := netip.MustParseAddrPort("192.0.2.2:4334")
	packet := func(port uint16, v Value, carries bool) Packet {
		return Packet{Protocol: "tcp", Source: netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), port), Destination: receiver, DSCP: v, carries: carries}
	}
	expect := func(port uint16, v Value) Expectation {
		return Expectation{Port: receiver.Port(), SourcePort: port, DSCP: &v}
	}
	j := NewJudge([]Expectation{expect(1, 46), expect(2, 10), expect(3, 18), expect(4, 20)})
	for _, p := range []Packet{packet(1, 46, true), packet(9, 46, false), packet(2, 10, true), packet(2, 46, true), packet(3, 18, false)} {
		j.Add(p)
	}
	var got []string
	for _, v := range j.Verdicts() {
		got = append(got, v.Reason)
	}
	if want := []string{"", "wrong DSCP: 46 (EF), not 10 (AF11)", "silence: no packet carried data", "silence: no packets"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func capture(tb testing.TB, kind layers.LinkType, header []byte) []byte {
	buffer := gopacket.NewSerializeBuffer()
	ip := &layers.IPv6{Version: 6, TrafficClass: 46 << 2, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2")}
	testenv.Check(tb, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, ip, &layers.UDP{SrcPort: 1, DstPort: 53}, gopacket.Payload("no DNS")))
	frame := slices.Concat(header, buffer.Bytes())
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	testenv.Check(tb, w.WriteFileHeader(1500, kind))
	testenv.Check(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), CaptureLength: len(frame), Length: len(frame)}, frame))
	if kind == linkTypeSLL2 {
		binary.LittleEndian.PutUint32(file.Bytes()[20:], 276)
	}
	return file.Bytes()
}

func TestEachLinkTypeIsReadAndSavedAgain(t *testing.T) {
	ipv6 := []byte{0x86, 0xdd}
	for name, file := range map[string][]byte{
		"Ethernet":  capture(t, layers.LinkTypeEthernet, append(make([]byte, 12), ipv6...)),
		"two VLANs": capture(t, layers.LinkTypeEthernet, slices.Concat(make([]byte, 12), []byte{0x88, 0xa8, 0, 1, 0x81, 0, 0, 2}, ipv6)),
		"cooked":    capture(t, layers.LinkTypeLinuxSLL, append(make([]byte, 14), ipv6...)),
		"cooked v2": capture(t, linkTypeSLL2, slices.Concat(ipv6, make([]byte, 18))),
		"raw":       capture(t, layers.LinkTypeRaw, nil),
	} {
		var saved bytes.Buffer
		w := testenv.Must(NewWriter(&saved))(t)
		testenv.Check(t, ReadFile(bytes.NewReader(file), func(p Packet) {
			p.Interface, p.VRF = "eth1", "red"
			testenv.Check(t, w.Write(p))
		}))
		testenv.Check(t, w.Flush())
		var got string
		testenv.Check(t, ReadFile(&saved, func(p Packet) { got += p.String() + " " + string(p.Payload) }))
		if want := "packet 1: udp [2001:db8::1]:1 > [2001:db8::2]:53, DSCP 46 (EF), on eth1 in VRF red no DNS"; got != want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(capture(f, layers.LinkTypeRaw, nil)[40:])
	f.Fuzz(func(t *testing.T, data []byte) {
		var p Packet
		if p.decode(data, ipLayer(data), len(data)) && (p.DSCP > 63 || p.length > len(data)) {
			t.Errorf("got %v of length %d", p, p.length)
		}
	})
}
