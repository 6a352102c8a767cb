package interfaces

import (
	"net"
	"net/netip"
	"time"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// A status is the operational state of one interface, but for its counters.
type status struct {
	name, linux, kind, vrf string
	index                  int
	enabled                bool
	oper                   string
	mac                    net.HardwareAddr
	mtu                    int
	speed                  uint64
	changed                time.Time
	addresses              []assigned
}

type assigned struct {
	netip.Prefix
	origin    string
	tentative bool
}

func upOrDown(up bool) string {
	if up {
		return "up"
	}
	return "down"
}

func (s *status) describe(b *tree.Builder) {
	b.Leaf("name", s.name).Leaf("type", s.kind).Leaf("admin-status", upOrDown(s.enabled)).Leaf("oper-status", s.oper).
		Time("last-change", s.changed).Uint("if-index", uint64(s.index)).Optional("phys-address", s.mac.String()).
		Optional("linux-name", s.linux).Optional("bind-ni-name", s.vrf)
	if s.speed > 0 {
		b.Uint("speed", s.speed)
	}
	for _, a := range s.addresses {
		version := "ipv6"
		if a.Addr().Is4() {
			version = "ipv4"
		}
		b.In(version, func(b *tree.Builder) {
			if s.mtu > 0 {
				b.Uint("mtu", uint64(s.mtu))
			}
			b.In("address", func(b *tree.Builder) {
				b.Leaf("ip", a.Addr().String()).Uint("prefix-length", uint64(a.Bits())).Leaf("origin", a.origin)
				if b.Leaf("status", "preferred"); a.tentative {
					b.Leaf("status", "tentative")
				}
			})
		})
	}
}

// counters are those of ietf-interfaces that Linux keeps too.
type counters struct {
	since                                                  time.Time
	inOctets, inUnicast, inMulticast, inDiscards, inErrors uint64
	outOctets, outUnicast, outDiscards, outErrors          uint64
}

func (c counters) describe(b *tree.Builder) {
	wrapped := func(n uint64) uint64 { return uint64(uint32(n)) }
	b.Time("discontinuity-time", c.since).
		Uint("in-octets", c.inOctets).Uint("in-unicast-pkts", c.inUnicast).Uint("in-multicast-pkts", c.inMulticast).
		Uint("in-discards", wrapped(c.inDiscards)).Uint("in-errors", wrapped(c.inErrors)).
		Uint("out-octets", c.outOctets).Uint("out-unicast-pkts", c.outUnicast).
		Uint("out-discards", wrapped(c.outDiscards)).Uint("out-errors", wrapped(c.outErrors))
}

// putInterface sets an interface's entry in both trees: /interfaces, and the
// deprecated /interfaces-state that many clients still read. Nil fill removes it.
func putInterface(s *schema.Schema, root *tree.Node, name string, fill func(*tree.Builder)) *tree.Node {
	for _, top := range []string{interfacesTop, oldStateTop} {
		list := s.Find(top + "/interface")
		if list == nil {
			continue
		}
		b := tree.BuildAt(s, list).Leaf("name", name)
		if b.Node() == nil {
			continue // a Linux name that is not text
		}
		path := pathOf(b.Node())
		if fill == nil {
			root = root.SetAt(path, nil)
		} else if fill(b); !tree.Equal(root.At(path), b.Node()) {
			root = root.SetAt(path, b.Node())
		}
	}
	return root
}
