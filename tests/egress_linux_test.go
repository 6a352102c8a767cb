package tests

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

// both returns the IPv4 and the IPv6 prefix of a host on the test subnet.
func both(host int) []string {
	return []string{fmt.Sprintf("192.0.2.%d/24", host), fmt.Sprintf("2001:db8::%d/64", host)}
}

// crossroads is a device with four neighbours that all have the same addresses,
// so that only the egress decides which of them gets a packet.
type crossroads struct {
	*session
	host       *host
	router     *router
	neighbours map[string]*neighbour
	wires      map[string]*wire
}

func newCrossroads(t *testing.T, flags ...string) *crossroads {
	c := &crossroads{host: newHost(t), neighbours: map[string]*neighbour{}, wires: map[string]*wire{}}
	for _, link := range []string{"eth1", "Gi0-0-0-2", "eth3", "eth4"} {
		n := c.host.neighbour(link, append(both(2), "203.0.113.2/24", "2001:db8:2::2/64")...)
		// For the answers to loopback addresses.
		for _, prefix := range []string{"198.51.100.0/24", "2001:db8:1::/64"} {
			gateway := netip.MustParsePrefix(both(1)[strings.Count(prefix, "::")]).Addr()
			testenv.Check(t, n.RouteAdd(&netlink.Route{Dst: netns.IPNet(netip.MustParsePrefix(prefix)), Gw: gateway.AsSlice()}))
		}
		c.neighbours[link], c.wires[link] = n, n.tap()
	}
	c.router = c.host.router(flags...)
	c.session = c.router.connect()
	c.edit(port("eth1", address(append(both(1), both(5)...)...)), loopback("Loopback0", address("198.51.100.1/32", "2001:db8:1::1/128")))
	c.edit(port("GigabitEthernet0/0/0/2", address(both(1)...)), instance("red", route("0.0.0.0/0", "192.0.2.2"), route("::/0", "2001:db8::2")), instance("blue"),
		port("eth3", inVRF("red"), address(both(1)...)), port("eth4", inVRF("blue"), address(both(1)...)),
		loopback("Loopback1", inVRF("blue"), address("198.51.100.1/32", "2001:db8:1::1/128")))
	return c
}

// check runs one subscription from start to end, and sees that all its packets came by one link.
func (c *crossroads) check(t *testing.T, remote, egress string, code int, link, source string) {
	t.Helper()
	c.edit(subscription(1, callHome(remote, receiverPort), syslog, tag("dscp", fmt.Sprint(code)), egress))
	receiver := answer(t, c.neighbours[link].listener)
	receiver.next("subscription-started")
	c.ok(say("marked"))
	receiver.next("marked")
	c.edit(noSubscriptions())
	receiver.next("subscription-terminated")
	_, err := receiver.Next(deadline(t))
	want(t, err, io.EOF)
	testenv.Check(t, receiver.Close())
	c.wantOnly(t, link, fmt.Sprintf("%s/%d", source, code))
}

// checkUDP is check for UDP-Notif, with a message that is larger than the link's MTU.
func (c *crossroads) checkUDP(t *testing.T, remote, egress string, code int, link, source string) {
	t.Helper()
	receiver := c.neighbours[link].collect(t)
	c.edit(subscription(1, udpReceiver(remote, receiverPort, tag("max-segment-size", "9000")), syslog, tag("dscp", fmt.Sprint(code)), egress))
	receiver.next("subscription-started")
	c.ok(say(strings.Repeat("marked", 500)))
	receiver.next("marked")
	c.edit(noSubscriptions())
	receiver.next("subscription-terminated")
	testenv.Check(t, receiver.Close())
	want(t, receiver.largest, 1500-8-20*(1+strings.Count(remote, "::"))) // so IP had nothing to fragment
	c.wantOnly(t, link, fmt.Sprintf("%s/%d", source, code))
}

func (c *crossroads) wantOnly(t *testing.T, link, packets string) {
	t.Helper()
	for name, w := range c.wires {
		if got := w.arrived(); name == link && got != packets || name != link && got != "" {
			t.Errorf("%s carried %q; want only %s to carry %q", name, got, link, packets)
		}
	}
}

// The name's beginning selects what also runs under QEMU.
func TestKernelEgressForEachVersionWayAndDSCP(t *testing.T) {
	c := newCrossroads(t)
	code := 0
	for v, version := range []string{"IPv4", "IPv6"} {
		pick := func(v4, v6 string) string { return []string{v4, v6}[v] }
		near, one, five, loop := pick("192.0.2.2", "2001:db8::2"), pick("192.0.2.1", "2001:db8::1"), pick("192.0.2.5", "2001:db8::5"), pick("198.51.100.1", "2001:db8:1::1")
		for _, way := range []struct{ name, remote, egress, link, source string }{
			{"address", near, tag("source-address", five), "eth1", five},
			{"interface with a shared address", near, tag("source-interface", "GigabitEthernet0/0/0/2"), "Gi0-0-0-2", one},
			{"loopback", near, tag("source-interface", "Loopback0"), "eth1", loop},
			{"VRF", near, tag("source-vrf", "blue"), "eth4", one},
			{"VRF with a route", pick("203.0.113.2", "2001:db8:2::2"), tag("source-vrf", "red"), "eth3", one},
			{"VRF and address", near, tag("source-vrf", "blue") + tag("source-address", loop), "eth4", loop},
			{"interface in a VRF", near, tag("source-interface", "eth3"), "eth3", one},
			{"loopback in a VRF", near, tag("source-interface", "Loopback1"), "eth4", loop},
		} {
			t.Run(version+"/"+way.name, func(t *testing.T) {
				for range 4 { // 2 versions x 8 ways x 4 are all 64 code points
					c.check(t, way.remote, way.egress, code, way.link, way.source)
					c.checkUDP(t, way.remote, way.egress, 63-code, way.link, way.source)
					code++
				}
			})
		}
	}
	want(t, code, 64)
}

func TestKernelNeverFallsBackToAnotherWay(t *testing.T) {
	c := newCrossroads(t)
	c.edit(route("0.0.0.0/0", "192.0.2.2"), subscription(1, callHome("203.0.113.2", receiverPort, tag("retry", tag("first-wait", "3600000"))), syslog, tag("source-vrf", "blue")))
	c.shows(receiversAt, "<state>connecting", "no route to 203.0.113.2 in the VRF blue")
	c.wantOnly(t, "", "")
	c.edit(instance("blue", route("203.0.113.0/24", "192.0.2.2")))
	blue := c.neighbours["eth4"]
	answer(t, blue.listener).next("subscription-started")

	testenv.Check(t, blue.LinkSetDown(blue.link("wire")))
	c.shows(receiversAt, "<state>connecting", "eth4, which is down")
	testenv.Check(t, blue.LinkSetUp(blue.link("wire")))
	answer(t, blue.listener).next("subscription-started")
	c.wantOnly(t, "eth4", "192.0.2.1/0")
}

func TestKernelMovesASubscriptionWhoseEgressChanges(t *testing.T) {
	c := newCrossroads(t)
	c.edit(subscription(1, callHome("192.0.2.2", receiverPort), syslog, tag("source-vrf", "red")))
	old := answer(t, c.neighbours["eth3"].listener)
	old.next("subscription-started")
	c.edit(subscription(1, callHome("192.0.2.2", receiverPort), syslog, tag("source-vrf", "blue"), tag("dscp", "46")))
	old.next("subscription-modified")
	answer(t, c.neighbours["eth4"].listener).next("subscription-started", tag("dscp", "46"))
	want(t, c.wires["eth3"].arrived()+" "+c.wires["eth4"].arrived(), "192.0.2.1/0 192.0.2.1/46")
}

func TestKernelFollowsLinksThatComeAndGo(t *testing.T) {
	h := newHost(t)
	s := h.router().connect()
	s.edit(port("eth1", address(both(1)...), in("ip", "ipv4", tag("mtu", "1400"))), route("203.0.113.0/24", "192.0.2.2"),
		subscription(1, callHome("2001:db8::2", receiverPort, tag("retry", tag("first-wait", "3600000"))), syslog, tag("source-interface", "eth1")))
	s.establish(netconfAll, tag("stream-xpath-filter", "/pushlab-events:link-state-change"))
	s.shows(interfacesAt+" | "+receiversAt, "<oper-status>not-present", "eth1 is not present")

	n := h.neighbour("eth1", both(2)...)
	s.next("<name>eth1", "<oper-status>up")
	answer(t, n.listener).next("subscription-started")
	want(t, h.link("eth1").Attrs().MTU, 1400)
	wantNotIn(t, s.get(interfacesAt+"/interface[name='eth1']/statistics"), tag("out-octets", "0"))

	testenv.Check(t, h.LinkSetDown(h.link("eth1")))
	s.next("<oper-status>down")
	s.shows(interfacesAt+" | "+receiversAt, "<oper-status>down", "eth1 is down")
	testenv.Check(t, h.LinkSetUp(h.link("eth1")))
	s.next("<oper-status>up")
	answer(t, n.listener).next("subscription-started") // so the IPv6 address is back
	s.shows("/ietf-routing:routing/ribs", "203.0.113.0/24")
}

func TestKernelStateIsPushedOnChange(t *testing.T) {
	h := newHost(t)
	n, s := h.neighbour("eth1"), h.router().connect()
	s.edit(port("eth1"))
	s.shows(interfacesAt+"/interface[name='eth1']", "<oper-status>up")
	s.establish(push("operational"), selecting(interfacesAt+"/interface/oper-status"), onChange(tag("sync-on-start", "false")))
	testenv.Check(t, n.LinkSetDown(n.link("wire")))
	s.next("replace", "interface=eth1/oper-status", "down<")
	h.neighbour("eth2")
	s.next("create", "interface=eth2<")
}

func TestKernelUndoesWhatItRefusesAndLeavesForeignThingsAlone(t *testing.T) {
	h := newHost(t)
	h.neighbour("eth0")
	h.neighbour("eth1")
	testenv.Check(t, errors.Join(h.AddAddress(h.link("eth0"), netip.MustParsePrefix("198.18.0.9/24"), false), h.LinkSetUp(h.link("eth0")),
		h.RouteAdd(&netlink.Route{Dst: netns.IPNet(netip.MustParsePrefix("198.19.0.0/24")), Gw: []byte{198, 18, 0, 1}})))
	r := h.router()
	s := r.connect()
	s.edit(port("eth0", address("198.18.0.9/24", "192.0.2.1/24")))
	for refused, reason := range map[string]string{
		port("eth1", in("ip", "ipv6", tag("mtu", "100000"))): "MTU 100000",
		port("eth1", address("ff02::5/64")):                  "address ff02::5/64",
		route("203.0.113.0/24", "198.51.100.77"):             "next hop is on no subnet",
	} {
		change := editConfig("running", instance("red"), port("eth0", inVRF("red"), address("192.0.2.7/24")), loopback("Loopback0"), refused)
		if strings.Contains(refused, "routing") {
			change = editConfig("running", port("eth0", address("192.0.2.7/24")), loopback("Loopback0"), refused)
		}
		wantIn(t, s.refused(change, "operation-failed"), reason)
		wantIn(t, h.addresses("eth0"), "198.18.0.9/24", "192.0.2.1/24")
		wantNotIn(t, h.addresses("eth0")+s.ok("<get/>"), "192.0.2.7", "Loopback0", "<name>red")
	}
	s.edit(removed("interfaces", "interfaces"))
	wantNotIn(t, h.addresses("eth0"), "192.0.2.1")
	wantIn(t, s.get(interfacesAt+" | /ietf-routing:routing"), "<ip>198.18.0.9", "198.19.0.0/24")
	want(t, r.signal(syscall.SIGTERM), 0)
	wantIn(t, h.addresses("eth0"), "198.18.0.9/24")
}

func TestKernelKeepsLinksThroughACrashAndHandsThemBackAtAStop(t *testing.T) {
	h, state := newHost(t), t.TempDir()
	n := h.neighbour("eth1", both(2)...)
	r := h.router("--state", state)
	r.connect().edit(instance("red"), port("eth1", inVRF("red"), address(both(1)...)), loopback("Loopback0", inVRF("red")))
	r.signal(syscall.SIGKILL)

	r = h.router("--state", state, "--listen", ":830", "--listen-vrf", "red=:830")
	wantIn(t, h.pushlab(deviceArgs("--kernel")...).ends(1), "another device")
	inside := testenv.Must(open(t, testenv.Must(n.dial(deadline(t), "192.0.2.1:830"))(t), netconf.Login{}))(t)
	inside.shows("/ietf-network-instance:network-instances", "192.0.2.0/24")
	want(t, r.signal(syscall.SIGTERM), 0)
	want(t, len(testenv.Must(h.LinkList())(t)), 2)
	wantNotIn(t, h.addresses("eth1"), "192.0.2.1")
}

func TestKernelVerifySeesEachVRF(t *testing.T) {
	c := newCrossroads(t)
	c.edit(subscription(1, callHome("192.0.2.2", receiverPort), syslog, tag("dscp", "10"), tag("source-vrf", "red")),
		subscription(2, callHome("2001:db8::2", receiverPort), syslog, tag("source-interface", "Loopback1")))
	udp := c.neighbours["eth3"].collect(t)
	c.edit(subscription(3, udpReceiver("192.0.2.2", receiverPort), syslog, tag("dscp", "48"), tag("source-vrf", "red")))
	udp.next("subscription-started")
	red, blue := answer(t, c.neighbours["eth3"].listener), answer(t, c.neighbours["eth4"].listener)
	red.next("subscription-started")
	blue.next("subscription-started")
	table := c.verify(0, func() {
		c.ok(say("seen"))
		red.next("seen")
		blue.next("seen")
		udp.next("seen")
	})
	wantIn(t, strings.Join(strings.Fields(table), " "), "r1 10 (AF11) 10 (AF11) eth3 red 192.0.2.1", "eth4 blue 2001:db8:1::1",
		"r3 48 (CS6) 48 (CS6) eth3 red 192.0.2.1")
}

func TestKernelHonoursThePushSourceOfTheDialect(t *testing.T) {
	c := newCrossroads(t, "--profile", "draft-2016")
	c.edit(configured(1, syslog, receivers(receiverPort, "192.0.2.2"), tag("source-vrf", "blue"), tag("source-address", "198.51.100.1"), yp("dscp", "10")),
		configured(2, syslog, receivers(receiverPort, "2001:db8::2"), tag("source-interface", "eth3")))
	blue, red := answer(t, c.neighbours["eth4"].listener), answer(t, c.neighbours["eth3"].listener)
	blue.next("subscription-started")
	red.next("subscription-started")
	table := c.verify(0, func() {
		c.ok(say("seen"))
		red.next("seen")
		blue.next("seen")
	})
	wantIn(t, strings.Join(strings.Fields(table), " "), "1 192.0.2.2 10 (AF11) 10 (AF11) eth4 blue 198.51.100.1", "eth3 red 2001:db8::1")
	want(t, c.wires["eth4"].arrived(), "198.51.100.1/10")
}

// verify runs "pushlab verify" for as long as during does.
func (c *crossroads) verify(status int, during func(), flags ...string) string {
	c.tb.Helper()
	p := c.host.pushlab(append([]string{"verify", "-d", c.router.address, "--for", "1h"}, flags...)...)
	p.prints("capturing")
	during()
	testenv.Check(c.tb, p.Process.Signal(syscall.SIGINT))
	p.ends(status)
	return p.out.String()
}
