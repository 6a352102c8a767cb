package interfaces

import (
	"cmp"
	"net"
	"net/netip"
	"strings"

	"github.com/pushlab/pushlab/internal/linkname"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

const (
	interfacesTop = "ietf-interfaces:interfaces"
	oldStateTop   = "ietf-interfaces:interfaces-state"
	instancesTop  = "ietf-network-instance:network-instances"
	routingTop    = "ietf-routing:routing"
	interfaceList = interfacesTop + "/interface"
	instanceList  = instancesTop + "/network-instance"

	loopbackType = "iana-if-type:softwareLoopback"
)

var ipVersions = []string{"ipv4", "ipv6"}

// A setting is what the configuration asks of one interface.
type setting struct {
	entry     *tree.Node
	name      string
	linux     string
	vrf       string
	enabled   bool
	loopback  bool
	mtu       int // 0: leave it
	addresses []netip.Prefix
	neighbors map[netip.Addr]string
	sysctls   map[sysctl]string // only those that are configured explicitly
}

// A sysctl is a file under /proc/sys/net/VERSION/conf/LINK.
type sysctl struct{ version, name string }

var sysctlLeaves = map[string]sysctl{
	"ipv4/forwarding":                       {"ipv4", "forwarding"},
	"ipv6/forwarding":                       {"ipv6", "forwarding"},
	"ipv6/dup-addr-detect-transmits":        {"ipv6", "dad_transmits"},
	"ipv6/autoconf/create-global-addresses": {"ipv6", "autoconf"},
}

func pathOf(entry *tree.Node) schema.Path {
	return schema.Path{{Node: entry.Schema().DataParent}, entry.Step()}
}

func readSetting(entry *tree.Node) (*setting, error) {
	s := &setting{
		entry: entry, name: entry.Get("name").Text(), vrf: entry.Get("bind-ni-name").Text(),
		enabled: entry.TextOr("enabled") != "false", loopback: entry.Get("type").Text() == loopbackType,
		neighbors: map[netip.Addr]string{}, sysctls: map[sysctl]string{},
	}
	s.linux = cmp.Or(entry.Get("linux-name").Text(), linkname.For(s.name))
	for _, version := range ipVersions {
		ip := entry.Get(version)
		if bound := ip.Get("bind-ni-name").Text(); bound != "" && s.vrf != "" && bound != s.vrf {
			return nil, rpcerror.New(rpcerror.OperationFailed, "an interface can be in only one network instance, not in %s and %s", s.vrf, bound).
				App("ni-assignment-failed").At(pathOf(entry))
		} else if bound != "" {
			s.vrf = bound
		}
		if ip.TextOr("enabled") != "true" {
			continue
		}
		// A Linux link has one MTU, and the smaller keeps both promises.
		if mtu := int(ip.Get("mtu").Uint()); mtu > 0 && (s.mtu == 0 || mtu < s.mtu) {
			s.mtu = mtu
		}
		for a := range ip.All("address") {
			s.addresses = append(s.addresses, netip.PrefixFrom(address(a.Get("ip")), prefixLength(a)))
		}
		for n := range ip.All("neighbor") {
			s.neighbors[address(n.Get("ip"))] = n.Get("link-layer-address").Text()
		}
	}
	for path, file := range sysctlLeaves {
		if leaf := entry.Get(path); leaf != nil {
			s.sysctls[file] = strings.NewReplacer("true", "1", "false", "0").Replace(leaf.Text())
		}
	}
	if entry.TextOr("ipv6/enabled") == "false" {
		s.sysctls[sysctl{"ipv6", "disable_ipv6"}] = "1"
	}
	return s, nil
}

// address returns the zero address for an absent leaf.
func address(leaf *tree.Node) netip.Addr {
	text, _, _ := strings.Cut(leaf.Text(), "%")
	a, _ := netip.ParseAddr(text)
	return a
}

func prefixLength(a *tree.Node) int {
	if mask := a.Get("netmask"); mask != nil {
		ones, _ := net.IPMask(address(mask).AsSlice()).Size()
		return ones
	}
	return int(a.Get("prefix-length").Uint())
}

// A staticRoute is a route of ietf-routing's static protocol.
type staticRoute struct {
	entry   *tree.Node
	special string // a special-next-hop
	hops    []nextHop
}

type nextHop struct {
	via netip.Addr
	out string // an interface's name
}

type routeKey struct {
	vrf         string
	destination netip.Prefix
}

func readRoutes(config *tree.Node) map[routeKey]staticRoute {
	routes := map[routeKey]staticRoute{}
	read := func(vrf string, routing *tree.Node) {
		for protocol := range routing.All("control-plane-protocols/control-plane-protocol") {
			for _, version := range ipVersions {
				for entry := range protocol.All("static-routes/" + version + "/route") {
					destination, _ := netip.ParsePrefix(entry.Get("destination-prefix").Text()) // its type is a prefix
					routes[routeKey{vrf, destination}] = readRoute(entry)
				}
			}
		}
	}
	read("", config.Get(routingTop))
	for instance := range config.All(instanceList) {
		read(instance.Get("name").Text(), instance.Get("vrf-root/routing"))
	}
	return routes
}

func readRoute(entry *tree.Node) staticRoute {
	r := staticRoute{entry: entry, special: entry.Get("next-hop/special-next-hop").Text()}
	add := func(n *tree.Node) {
		if hop := (nextHop{address(n.Get("next-hop-address")), n.Get("outgoing-interface").Text()}); hop != (nextHop{}) {
			r.hops = append(r.hops, hop)
		}
	}
	add(entry.Get("next-hop"))
	for n := range entry.All("next-hop/next-hop-list/next-hop") {
		add(n)
	}
	return r
}
