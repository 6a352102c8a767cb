package topologies

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/linkname"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// defaultMTU is containerlab's.
const defaultMTU = 9500

var (
	pairTypes = []string{"veth", "veth-stitch"}
	// Links of these types have one end in the lab.
	outwardTypes = []string{"mgmt-net", "dummy", "host", "macvlan", "vxlan", "vxlan-stitch"}
)

func readMTU(n yamlfile.Node, otherwise int) int {
	mtu := n.Count(0)
	if mtu != 0 && (mtu < 68 || mtu > 65535) {
		n.Fail("an MTU is between 68 and 65535")
	}
	return cmp.Or(mtu, otherwise)
}

func (r *reader) readLink(n yamlfile.Node) {
	link := Link{MTU: readMTU(n.Get("mtu"), defaultMTU)}
	kind, given := cmp.Or(n.Get("type").Text(), "veth"), n.Get("endpoints").List()
	switch {
	case slices.Contains(outwardTypes, kind):
		link.Ends = [2]End{readEnd(n.Get("endpoint"), n, 0), {Node: kind, Interface: n.Get("host-interface").Text()}}
	case !slices.Contains(pairTypes, kind):
		n.Get("type").Fail("there is no link type %q%s", kind, spelling.Hint(kind, slices.Concat(pairTypes, outwardTypes), "types"))
		return
	case len(given) != 2:
		n.Fail(`a link needs two endpoints, such as ["r1:eth1", "r2:eth1"]`)
		return
	default:
		link.Ends = [2]End{readEnd(given[0], n, 0), readEnd(given[1], n, 1)}
	}
	title := fmt.Sprintf("link %s <-> %s", link.Ends[0], strings.TrimSuffix(link.Ends[1].String(), ":"))
	r.checkAddresses(link, n, title)
	for i := range link.Ends {
		end := &link.Ends[i]
		if outward := end.Node == kind && i == 1 || r.nodes[end.Node] == nil && slices.Contains(outwardTypes, end.Node); !outward {
			if problem := r.claim(end); problem != "" {
				n.Fail("%s: %s", title, problem)
			}
			continue
		}
		if end.Node != "mgmt-net" && end.Node != "dummy" {
			r.warn(n, "", "%s is not applied: a lab has no way to the host, so the interface leads nowhere", title)
		}
		*end = End{Management: end.Node == "mgmt-net"}
	}
	if link.Ends[0].Node == "" {
		link.Ends[0], link.Ends[1] = link.Ends[1], link.Ends[0]
	}
	if link.Ends[0].Node != "" {
		r.Links = append(r.Links, link)
	}
}

func (r *reader) checkAddresses(link Link, n yamlfile.Node, title string) {
	const leastForIPv6 = 1280
	for i, end := range link.Ends {
		for _, a := range end.Addresses {
			switch {
			case a.Addr().Is6() && link.MTU < leastForIPv6:
				n.Fail("%s: IPv6 needs an MTU of at least %d", title, leastForIPv6)
			case i == 0 && slices.Contains(link.Ends[1].Addresses, a):
				r.warn(n, "", "%s has the address %s at both ends", title, a.Addr())
			case slices.ContainsFunc(r.Management, func(own netip.Prefix) bool { return a.Bits() >= own.Bits() && a.Contains(own.Addr()) }):
				r.warn(n, "", "%s: %s hides the management network's own address from the node; choose another subnet for one of them", title, a.Masked())
			}
		}
	}
}

func parseMAC(text string) (net.HardwareAddr, error) {
	mac, err := net.ParseMAC(text)
	if err == nil && (len(mac) != 6 || mac[0]&1 != 0 || slices.Max(mac) == 0) {
		err = errors.New("no interface can have it")
	}
	return mac, err
}

// readEnd reads the i-th endpoint of a link, in the brief or the extended form.
func readEnd(n, link yamlfile.Node, i int) (end End) {
	if n.IsMap() {
		end.Node, end.Interface = n.Get("node").Text(), n.Get("interface").Text()
		end.MAC = yamlfile.As(n.Get("mac"), nil, "a unicast MAC address", parseMAC)
		if end.Node == "" {
			n.Fail(`an endpoint is "NODE:INTERFACE", with no space after the colon, or has the keys node and interface`)
		}
	} else {
		end.Node, end.Interface, _ = strings.Cut(n.Text(), ":")
	}
	end.Node, end.Interface = strings.TrimSpace(end.Node), strings.TrimSpace(end.Interface)
	for _, family := range families {
		given := link.Get(family.name).List()
		if given = given[min(i, len(given)):]; n.IsMap() && n.Get(family.name).Present() {
			given = []yamlfile.Node{n.Get(family.name)}
		}
		if len(given) > 0 && given[0].Text() != "" {
			end.Addresses = append(end.Addresses, yamlfile.As(given[0], netip.Prefix{}, "an address such as 192.0.2.1/24", netip.ParsePrefix))
		}
	}
	return end
}

// srlAlias matches the names of SR Linux, whose Linux names files often use beside them.
var srlAlias = regexp.MustCompile(`^ethernet-\d+(/\d+)+$`)

// claim gives an end its Linux name, or says why it cannot have it.
func (r *reader) claim(end *End) string {
	node := r.nodes[end.Node]
	if node == nil {
		var names []string
		for _, n := range r.Nodes {
			names = append(names, n.Name)
		}
		return fmt.Sprintf("no node %q (nodes: %s)", end.Node, spelling.Listing(names))
	}
	if end.LinuxName = linkname.For(end.Interface); node.Role == StandIn && srlAlias.MatchString(end.Interface) {
		end.LinuxName = linkname.For(strings.NewReplacer("ethernet-", "e", "/", "-").Replace(end.Interface))
	}
	key := [2]string{cmp.Or(node.Within, node.Name), end.LinuxName}
	switch {
	case end.Interface == "":
		return "an endpoint is NODE:INTERFACE"
	case end.LinuxName == "lo":
		return "lo is the loopback interface"
	case r.used[key] != "":
		return end.String() + " is " + r.used[key]
	}
	r.used[key] = "on another link already"
	return ""
}
