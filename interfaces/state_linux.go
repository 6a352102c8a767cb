package interfaces

import (
	"maps"
	"math"
	"net"
	"reflect"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/vrf"
)

// history is what the kernel does not remember about an interface.
type history struct {
	index          int // ours: the kernel's repeat across namespaces
	oper           string
	since, changed time.Time
	shown          *status
}

func (k *kernel) interfaceName(l *link) string {
	if s := k.settings[l.name()]; s != nil {
		return s.name
	}
	return l.name()
}

// observe notes an interface's oper-status, and raises the event if it gained or lost its link.
func (k *kernel) observe(name, oper string) *history {
	h := k.history[name]
	if h == nil {
		k.lastIndex++
		h = &history{index: k.lastIndex, oper: oper, since: time.Now()}
		k.history[name] = h
	}
	if h.oper != oper {
		if h.oper == "up" || oper == "up" {
			k.flips = append(k.flips, flip{name, oper == "up"})
		}
		h.oper, h.changed = oper, time.Now()
	}
	return h
}

type flip struct {
	name string
	up   bool
}

// noteFlaps raises the event for a link that was down too briefly to be seen so.
func (k *kernel) noteFlaps(fell map[string]bool) {
	for linux := range fell {
		if l := k.links[linux]; l != nil && !l.loopback() {
			if h := k.history[k.interfaceName(l)]; h != nil && h.oper == "up" {
				k.observe(k.interfaceName(l), "down")
			}
		}
	}
}

func (k *kernel) statusOf(l *link) *status {
	attrs := l.Attrs()
	st := &status{
		name: k.interfaceName(l), linux: attrs.Name, kind: "iana-if-type:other", vrf: l.in.Name,
		enabled: l.enabled(), oper: upOrDown(l.up()), mtu: attrs.MTU,
	}
	if l.loopback() {
		st.kind = loopbackType
	} else if st.mac = attrs.HardwareAddr; attrs.EncapType == "ether" {
		st.kind = "iana-if-type:ethernetCsmacd"
	}
	s := k.settings[attrs.Name]
	if s != nil {
		st.kind = s.entry.Get("type").Text()
	}
	for _, a := range l.addresses {
		one := assigned{Prefix: prefixOf(a.IPNet), origin: "other", tentative: a.Flags&unix.IFA_F_TENTATIVE != 0}
		if s != nil && slices.Contains(s.addresses, one.Prefix) {
			one.origin = "static"
		} else if one.Addr().Is6() && one.Addr().IsLinkLocalUnicast() {
			one.origin = "link-layer"
		}
		st.addresses = append(st.addresses, one)
	}
	return st
}

// refresh reads the kernel into the operational state, and tells those who wait for changes.
func (k *kernel) refresh() error {
	if err := k.readLinks(); err != nil {
		return err
	}
	return k.show()
}

// show is refresh for links that have just been read.
func (k *kernel) show() error {
	all := map[string]*status{}
	for _, l := range k.links {
		all[k.interfaceName(l)] = k.statusOf(l)
	}
	for _, s := range k.settings {
		if k.links[s.linux] == nil {
			all[s.name] = &status{name: s.name, linux: s.linux, kind: s.entry.Get("type").Text(), enabled: s.enabled, oper: "not-present"}
		}
	}
	before := k.state.Load()
	root := before
	for name := range k.history {
		if all[name] == nil {
			k.observe(name, "not-present")
			delete(k.history, name)
			root = putInterface(k.Schema, root, name, nil)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		st := all[name]
		h := k.observe(name, st.oper)
		if st.index, st.changed = h.index, h.changed; reflect.DeepEqual(st, h.shown) {
			continue
		}
		h.shown = st
		root = putInterface(k.Schema, root, name, func(b *tree.Builder) {
			st.describe(b)
			b.In("statistics", func(b *tree.Builder) { b.Time("discontinuity-time", h.since) })
		})
	}
	root, err := k.putRIBs(root)
	k.state.Store(root)
	for _, f := range k.flips {
		k.LinkChanged(f.name, f.up)
	}
	k.flips = nil
	if root != before {
		k.StateChanged()
	}
	close(k.changed)
	k.changed = make(chan struct{})
	return err
}

// counters reads the links' statistics.
func (k *kernel) counters() *tree.Node {
	k.mu.Lock()
	defer k.mu.Unlock()
	root := tree.New(k.Schema.Root)
	if k.closed {
		return root
	}
	links, _ := k.listLinks(false) // without them there are no counters
	for _, l := range links {
		name, s := k.interfaceName(l), l.Attrs().Statistics
		if h := k.history[name]; h != nil && s != nil {
			c := counters{
				h.since, s.RxBytes, s.RxPackets - min(s.Multicast, s.RxPackets), s.Multicast, s.RxDropped, s.RxErrors,
				s.TxBytes, s.TxPackets, s.TxDropped, s.TxErrors,
			}
			root = putInterface(k.Schema, root, name, func(b *tree.Builder) { b.In("statistics", c.describe) })
		}
	}
	return root
}

func (k *kernel) putRIBs(root *tree.Node) (*tree.Node, error) {
	b := tree.Build(k.Schema, "")
	for _, in := range k.vrfs.All() {
		routes, err := routesOf(in)
		if err != nil {
			return root, err
		}
		ribs := func(b *tree.Builder) { b.In("ribs", func(b *tree.Builder) { k.describeRIBs(b, in, routes) }) }
		if in.Name == "" {
			b.In(routingTop, ribs)
		} else if k.config.Get(instanceList).Find(in.Name).Get("vrf-root") != nil {
			b.In(instancesTop, func(b *tree.Builder) {
				b.In("network-instance", func(b *tree.Builder) {
					b.Leaf("name", in.Name).In("vrf-root", func(b *tree.Builder) { b.In("routing", ribs) })
				})
			})
		}
	}
	for _, top := range []*schema.Node{k.Schema.Find(routingTop), k.Schema.Find(instancesTop)} {
		if now := b.Node().Child(top); !tree.Equal(root.Child(top), now) {
			root = root.Set(top, now)
		}
	}
	return root, nil
}

func (k *kernel) describeRIBs(ribs *tree.Builder, in *vrf.Instance, routes []netlink.Route) {
	for _, version := range ipVersions {
		module := "ietf-" + version + "-unicast-routing:"
		ribs.In("rib", func(rib *tree.Builder) {
			rib.Leaf("name", version+"-master").Leaf("address-family", module+version+"-unicast").In("routes", func(list *tree.Builder) {
				for _, r := range routes {
					own := r.Protocol == unix.RTPROT_KERNEL && r.Type != unix.RTN_UNICAST || uint32(r.Priority) > math.MaxInt32
					if destination := prefixOf(r.Dst); !own && destination.Addr().Is4() == (version == "ipv4") {
						list.In("route", func(b *tree.Builder) {
							k.describeRoute(b.Leaf(module+"destination-prefix", destination.String()), in, r, module)
						})
					}
				}
			})
		})
	}
}

func (k *kernel) describeRoute(b *tree.Builder, in *vrf.Instance, r netlink.Route, module string) {
	protocol := "static"
	if r.Protocol == unix.RTPROT_KERNEL {
		protocol = "direct"
	}
	b.Leaf("source-protocol", "ietf-routing:"+protocol).Uint("route-preference", uint64(r.Priority))
	if r.Flags&unix.RTNH_F_LINKDOWN == 0 {
		b.Leaf("active", "")
	}
	hop := func(b *tree.Builder, index int, via net.IP, leaf string) {
		if l := k.linkAt(in, index); l != nil {
			b.Leaf("outgoing-interface", k.interfaceName(l))
		}
		if via != nil {
			b.Leaf(module+leaf, via.String())
		}
	}
	b.In("next-hop", func(b *tree.Builder) {
		for name, kind := range specialHops {
			if kind == r.Type {
				b.Leaf("special-next-hop", name)
				return
			}
		}
		hop(b, r.LinkIndex, r.Gw, "next-hop-address")
		for _, one := range r.MultiPath {
			b.In("next-hop-list", func(b *tree.Builder) {
				b.In("next-hop", func(b *tree.Builder) { hop(b, one.LinkIndex, one.Gw, "address") })
			})
		}
	})
}

func (k *kernel) linkAt(in *vrf.Instance, index int) *link {
	for _, l := range k.links {
		if l.in.Namespace == in.Namespace && l.Attrs().Index == index {
			return l
		}
	}
	return nil
}
