package topologies

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// A Shape is a set of routers and the pairs of them that are linked.
type Shape struct {
	Routers []string
	Links   [][2]int
}

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i+1))
	}
	return names
}

// Line returns n routers in a row.
func Line(n int) Shape {
	s := Shape{Routers: numbered("r", n)}
	for i := range n - 1 {
		s.Links = append(s.Links, [2]int{i, i + 1})
	}
	return s
}

// Ring returns a Line whose ends are linked.
func Ring(n int) Shape {
	s := Line(n)
	if n > 1 {
		s.Links = append(s.Links, [2]int{n - 1, 0})
	}
	return s
}

// Clos returns spines and leaves, with each spine linked to each leaf.
func Clos(spines, leaves int) Shape {
	s := Shape{Routers: append(numbered("spine", spines), numbered("leaf", leaves)...)}
	for spine := range spines {
		for leaf := range leaves {
			s.Links = append(s.Links, [2]int{spine, spines + leaf})
		}
	}
	return s
}

// All namespaces share 1,024 neighbour entries, of which a router and its collector take two. The links' range has room for 16,384.
const maxRouters, maxLinks = 400, 16_384

// generated returns the n-th address of 198.18.0.0/15. Management has 198.18.0.0/22, loopbacks 198.19.0.0/17 and links the rest.
func generated(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{198, 18 + byte(n>>16), byte(n >> 8), byte(n)})
}

const loopbackBase, linkBase = 1<<16 + 1, 1<<16 + 1<<15

// A port is a router's end of a link.
type port struct {
	peer          int
	own, opposite netip.Addr
}

// Files returns a topology file, NAME.clab.yml, and each router's configuration, by their names. Each router has a
// loopback, static routes to all the others', and a subscription that sends its alarms to a collector.
func (s Shape) Files(name string) (map[string][]byte, error) {
	switch {
	case !isName(name):
		return nil, fmt.Errorf("the name %q is empty, or holds a space, a slash, a colon or #", name)
	case len(s.Routers) == 0 || len(s.Routers) > maxRouters || len(s.Links) > maxLinks:
		return nil, fmt.Errorf("a lab has 1 to %d routers and at most %d links; for more devices, see pushlab fleet", maxRouters, maxLinks)
	}
	text := fmt.Appendf(nil, header, name, generated(2))
	for i, router := range s.Routers {
		text = fmt.Appendf(text, "    %s: {group: routers, mgmt-ipv4: %s}\n", router, generated(firstHost+i))
	}
	if len(s.Links) > 0 {
		text = append(text, "\n  # The addresses are in the routers' configurations.\n  links:\n"...)
	}
	ports := make([][]port, len(s.Routers))
	for i, link := range s.Links {
		a, b, low, high := link[0], link[1], generated(linkBase+2*i), generated(linkBase+2*i+1)
		if min(a, b) < 0 || max(a, b) >= len(ports) || a == b {
			return nil, errors.New("a link joins two of the shape's routers")
		}
		ports[a], ports[b] = append(ports[a], port{b, low, high}), append(ports[b], port{a, high, low})
		text = fmt.Appendf(text, "    - endpoints: [\"%s:eth%d\", \"%s:eth%d\"]\n", s.Routers[a], len(ports[a]), s.Routers[b], len(ports[b]))
	}
	files := map[string][]byte{name + ".clab.yml": text}
	for i, router := range s.Routers {
		var config bytes.Buffer
		if err := json.Indent(&config, s.configuration(i, ports), "", "  "); err != nil {
			return nil, err
		}
		files[router+".json"] = config.Bytes()
	}
	return files, nil
}

const header = `name: %q

mgmt:
  network: pushlab-generated
  ipv4-subnet: 198.18.0.0/22

topology:
  defaults:
    kind: linux
    image: pushlab
    privileged: false
    cap-add: [NET_ADMIN, SYS_ADMIN]
  groups:
    routers:
      cmd: device --kernel --config /config.json
      binds: ["__clabNodeName__.json:/config.json:ro"]
  nodes:
    collector: {cmd: receive, mgmt-ipv4: %s}
`

func (s Shape) configuration(router int, ports [][]port) []byte {
	const entry = `{"name": %q, "description": %q, "type": "iana-if-type:%s", "ietf-ip:ipv4": {"forwarding": true, "address": [{"ip": "%s", "prefix-length": %d}]}}`
	interfaces := []string{fmt.Sprintf(entry, "Loopback0", s.Routers[router], "softwareLoopback", generated(loopbackBase+router), 32)}
	for i, p := range ports[router] {
		interfaces = append(interfaces, fmt.Sprintf(entry, fmt.Sprint("eth", i+1), "to "+s.Routers[p.peer], "ethernetCsmacd", p.own, 31))
	}
	// Breadth first, so that each route takes a shortest way.
	var routes []string
	via := map[int]netip.Addr{router: {}}
	for queue := []int{router}; len(queue) > 0; queue = queue[1:] {
		for _, p := range ports[queue[0]] {
			if _, known := via[p.peer]; known {
				continue
			}
			if via[p.peer], queue = via[queue[0]], append(queue, p.peer); queue[0] == router {
				via[p.peer] = p.opposite
			}
			routes = append(routes, fmt.Sprintf(`{"destination-prefix": "%s/32", "next-hop": {"next-hop-address": "%s"}}`, generated(loopbackBase+p.peer), via[p.peer]))
		}
	}
	return fmt.Appendf(nil, `{"ietf-interfaces:interfaces": {"interface": [%s]},
		"ietf-routing:routing": {"control-plane-protocols": {"control-plane-protocol": [
			{"type": "ietf-routing:static", "name": "static", "static-routes": {"ietf-ipv4-unicast-routing:ipv4": {"route": [%s]}}}]}},
		"ietf-subscribed-notifications:subscriptions": {
			"subscription": [{"id": 1, "stream": "alarms",
				"receivers": {"receiver": [{"name": "collector", "ietf-subscribed-notif-receivers:receiver-instance-ref": "collector"}]}}],
			"ietf-subscribed-notif-receivers:receiver-instances": {"receiver-instance": [
				{"name": "collector", "pushlab-netconf-notif:netconf-receiver": {"remote-address": "%s"}}]}}}`+"\n",
		strings.Join(interfaces, ","), strings.Join(routes, ","), generated(2))
}
