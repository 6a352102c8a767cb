// Package verify works out how a device's notifications should leave, and reports how they did.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

const request = `<get><filter type="subtree">` +
	`<subscriptions xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications"/>` +
	`<subscriptions xmlns="urn:ietf:params:xml:ns:yang:ietf-event-notifications"/>` +
	`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"/></filter></get>`

// Expectations asks a device for its subscriptions, and returns one expectation for each receiver.
func Expectations(ctx context.Context, client *netconf.Client) ([]dscp.Expectation, error) {
	reply, err := client.Call(ctx, request)
	if err != nil {
		return nil, err
	}
	root, err := xmldom.Parse(reply, math.MaxInt16)
	if err != nil {
		return nil, err
	}
	return expectationsIn(root.Child("data")), nil
}

func expectationsIn(data *xmldom.Element) (all []dscp.Expectation) {
	for s := range data.Child("subscriptions").All("subscription") {
		if s.Child("configured-subscription-state").Value() == "concluded" || strings.HasSuffix(s.Child("subscription-status").Value(), ":inactive") {
			continue
		}
		for r := range Receivers(s) {
			all = append(all, expectation(data, s, r))
		}
	}
	return all
}

// Receivers yields the state of a subscription's receivers, in either profile.
func Receivers(s *xmldom.Element) iter.Seq[*xmldom.Element] {
	if s.Child("subscription-id") != nil { // the profile draft-2016
		return s.All("delivery")
	}
	return s.Child("receivers").All("receiver")
}

func named(parent *xmldom.Element, list, name string) *xmldom.Element {
	for e := range parent.All(list) {
		if e.Child("name").Value() == name {
			return e
		}
	}
	return nil
}

func number(e *xmldom.Element) uint16 {
	n, _ := strconv.ParseUint(e.Value(), 10, 16) // absent is 0
	return uint16(n)
}

func address(e *xmldom.Element) netip.Addr {
	a, _ := netip.ParseAddr(e.Value()) // absent, or a host name, is none
	return a.WithZone("")
}

// expectation takes what is wanted from the subscription's terms. Only the ports come from what the device says it did.
func expectation(data, s, r *xmldom.Element) dscp.Expectation {
	c := r.Child("connection")
	e := dscp.Expectation{
		Subscription: cmp.Or(s.Child("id"), s.Child("subscription-id")).Value(), Receiver: r.Child("name").Value(),
		DSCP:     new(dscp.Value(number(s.Child("dscp")))),
		Protocol: c.Child("protocol").Value(), Address: address(c.Child("remote-address")), Port: number(c.Child("remote-port")),
		SourcePort: number(c.Child("local-port")),
	}
	if state := r.Child("state").Value(); s.Child("invalid-reason") != nil {
		e.Problem = "the subscription is invalid: " + s.Child("invalid-reason").Value()
	} else if state != "active" && state != "suspended" {
		e.Problem = strings.TrimSuffix("the receiver is "+state+": "+r.Child("state-reason").Value(), ": ")
	}
	if cmp.Or(s.Child("configured-subscription-state"), s.Child("configured-subscription")) == nil {
		return e // a dynamic subscription chooses no egress
	}
	instance := named(data.Child("subscriptions").Child("receiver-instances"), "receiver-instance", r.Child("receiver-instance-ref").Value())
	udp := instance.Child("udp-notif-receiver")
	settings := cmp.Or(udp, instance.Child("netconf-receiver"))
	if e.Protocol = "tcp"; udp != nil {
		e.Protocol = "udp"
	}
	host, port := settings.Child("remote-address"), settings.Child("remote-port")
	for listed := range s.Child("receivers").All("receiver") {
		if listed.Child("address").Value() == e.Receiver { // the profile draft-2016
			host, port = listed.Child("address"), listed.Child("port")
		}
	}
	e.Address, e.Port = cmp.Or(address(host), e.Address), cmp.Or(number(port), 4334)
	e.VRF = new(s.Child("source-vrf").Value())
	if source := cmp.Or(s.Child("source-address"), udp.Child("local-address")); source != nil {
		e.Sources = []netip.Addr{address(source)}
	}
	if name := s.Child("source-interface"); name != nil {
		expectInterface(&e, named(data.Child("interfaces"), "interface", name.Value()))
	}
	return e
}

func expectInterface(e *dscp.Expectation, entry *xmldom.Element) {
	if !strings.HasSuffix(entry.Child("type").Value(), ":softwareLoopback") {
		e.Interface = cmp.Or(entry.Child("linux-name"), entry.Child("name")).Value()
	}
	ip := entry.Child("ipv4")
	if e.Address.Is6() {
		ip = entry.Child("ipv6")
	}
	e.VRF = new(cmp.Or(entry.Child("bind-ni-name"), ip.Child("bind-ni-name")).Value())
	if e.Sources == nil {
		for a := range ip.All("address") {
			e.Sources = append(e.Sources, address(a.Child("ip")))
		}
	}
}

var keys = []string{"name", "to", "port", "protocol", "dscp", "interface", "vrf", "source"}

// ParseExpectation reads KEY=VALUE pairs with commas between them.
func ParseExpectation(text string) (dscp.Expectation, error) {
	var e dscp.Expectation
	for pair := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
		if err := set(&e, key, value); err != nil {
			return e, fmt.Errorf("--expect %s: %w", text, err)
		}
	}
	if e.DSCP == nil && e.Interface == "" && e.VRF == nil && e.Sources == nil {
		return e, fmt.Errorf("--expect %s: there is nothing to judge; add dscp=, interface=, vrf= or source=", text)
	}
	if e.Receiver = "any"; e.Address.IsValid() {
		e.Receiver = e.Address.String()
	}
	if e.Port != 0 {
		e.Receiver = net.JoinHostPort(e.Receiver, strconv.Itoa(int(e.Port)))
	}
	return e, nil
}

func set(e *dscp.Expectation, key, value string) (err error) {
	switch key {
	case "name":
		e.Subscription = value
	case "to":
		if host, port, split := net.SplitHostPort(value); split == nil {
			value, err = host, set(e, "port", port)
		}
		if value != "" && err == nil {
			e.Address, err = netip.ParseAddr(strings.Trim(value, "[]"))
		}
	case "port":
		port, failure := strconv.ParseUint(value, 10, 16)
		if e.Port = uint16(port); failure != nil {
			err = fmt.Errorf("%q is no port", value)
		}
	case "protocol":
		if e.Protocol = value; value != "tcp" && value != "udp" && value != "udp-notif" {
			err = errors.New("the protocol is tcp, udp or udp-notif")
		}
	case "dscp":
		e.DSCP = new(dscp.Value)
		*e.DSCP, err = dscp.Parse(value)
	case "interface":
		e.Interface = value
	case "vrf":
		if e.VRF = &value; value == dscp.VRFName("") {
			e.VRF = new("")
		}
	case "source":
		source, failure := netip.ParseAddr(value)
		e.Sources, err = append(e.Sources, source), failure
	default:
		err = fmt.Errorf("there is no key %q%s", key, spelling.Hint(key, keys, "keys"))
	}
	return err
}
