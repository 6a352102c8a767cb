package topologies

import (
	"net/netip"

	"github.com/pushlab/pushlab/internal/yamlfile"
)

// firstHost leaves the low addresses of the management subnet to the lab itself.
const firstHost = 11

// Each family has pushlab's own default subnet, and containerlab's, which files rely on when they give only addresses.
var families = []struct {
	name            string
	ours, customary netip.Prefix
}{
	{"ipv4", netip.MustParsePrefix("198.18.0.0/16"), netip.MustParsePrefix("172.20.20.0/24")},
	{"ipv6", netip.Prefix{}, netip.MustParsePrefix("3fff:172:20:20::/64")},
}

// managed returns the nodes on the management network, with their own settings.
func (r *reader) managed() (nodes []*Node, settings []yamlfile.Node) {
	for name, own := range r.section.Get("nodes").Pairs() {
		if n := r.nodes[name]; n.Role != Bridge && n.Within == "" && r.layersOf(own).get("network-mode").Text() != "none" {
			nodes, settings = append(nodes, n), append(settings, own)
			r.used[[2]string{name, "eth0"}] = "the management interface"
		}
	}
	return nodes, settings
}

func (r *reader) assignAddresses() {
	mgmt := r.root.Get("mgmt")
	for i, network := range mgmt.List() {
		if i == 0 {
			mgmt = network
		} else {
			r.warn(network, "", "a further management network is not applied: its nodes get addresses on the first")
		}
	}
	r.ManagementMTU = readMTU(mgmt.Get("mtu"), 0)
	nodes, settings := r.managed()
	for _, family := range families {
		parse := func(n yamlfile.Node) netip.Addr {
			a := yamlfile.As(n, netip.Addr{}, "an "+family.name+" address", netip.ParseAddr)
			if a.IsValid() && a.Is4() != (family.name == "ipv4") {
				n.Fail("%s is not an %s address", a, family.name)
			}
			return a
		}
		subnet, wanted := family.ours, make([]netip.Addr, len(nodes))
		for i, own := range settings {
			if network := r.layersOf(own).get("mgmt-net"); network.Present() && network.Text() != mgmt.Get("network").Text() {
				continue
			}
			if wanted[i] = parse(own.Get("mgmt-" + family.name)); family.customary.Contains(wanted[i]) || wanted[i].Is6() {
				subnet = family.customary
			}
		}
		prefix := func(key string, otherwise netip.Prefix) netip.Prefix {
			n := mgmt.Get(family.name + key)
			if n.Text() == "auto" {
				return otherwise
			}
			p := yamlfile.As(n, otherwise, "a subnet such as "+family.customary.String(), netip.ParsePrefix).Masked()
			if p.IsValid() && p.Addr().Is4() != (family.name == "ipv4") {
				n.Fail("%s is not an %s subnet", p, family.name)
			}
			return p
		}
		if subnet = prefix("-subnet", subnet); !subnet.IsValid() {
			continue
		}
		own := subnet.Addr().Next()
		if gateway := parse(mgmt.Get(family.name + "-gw")); subnet.Contains(gateway) {
			own = gateway
		}
		r.Management = append(r.Management, netip.PrefixFrom(own, subnet.Bits()))
		p := pool{subnet: subnet, within: prefix("-range", subnet), taken: map[netip.Addr]string{own: "the lab itself"}}
		p.assign(nodes, settings, wanted, family.name)
	}
}

// A pool hands out the addresses of a subnet.
type pool struct {
	subnet, within netip.Prefix
	taken          map[netip.Addr]string
}

func (p *pool) assign(nodes []*Node, settings []yamlfile.Node, wanted []netip.Addr, family string) {
	for i, a := range wanted {
		switch {
		case !a.IsValid():
			continue
		case !p.subnet.Contains(a):
			settings[i].Get("mgmt-"+family).Fail("%s is not in the management subnet %s; set mgmt: %s-subnet:", a, p.subnet, family)
		case p.taken[a] != "":
			settings[i].Get("mgmt-"+family).Fail("%s is the address of %s already", a, p.taken[a])
		}
		p.taken[a] = nodes[i].Name
	}
	low, high := p.within.Addr().Next(), p.within.Addr()
	for range firstHost {
		high = high.Next()
	}
	for i, a := range wanted {
		if !a.IsValid() && !p.take(&high, &a) && !p.take(&low, &a) {
			settings[i].Fail("the management subnet %s has no address left for %s", p.within, nodes[i].Name)
		}
		nodes[i].Addresses = append(nodes[i].Addresses, netip.PrefixFrom(a, p.subnet.Bits()))
	}
}

// take finds the first free address at or after a cursor. The last of the subnet is its broadcast address.
func (p *pool) take(cursor, found *netip.Addr) bool {
	for p.taken[*cursor] != "" {
		*cursor = cursor.Next()
	}
	if !p.within.Contains(*cursor) || !p.subnet.Contains(cursor.Next()) {
		return false
	}
	*found, p.taken[*cursor] = *cursor, "another node"
	return true
}
