package dscp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// An Expectation says which packets are one receiver's, and how they should leave.
type Expectation struct {
	Subscription string `json:"subscription,omitempty"`
	Receiver     string `json:"receiver,omitempty"`

	// These pick the packets. What is unset matches any. Protocol is tcp, udp or udp-notif.
	Protocol string     `json:"protocol,omitempty"`
	Address  netip.Addr `json:"address,omitzero"`
	Port     uint16     `json:"port,omitempty"`
	Since    time.Time  `json:"-"`
	// SourcePort tells apart connections to the same receiver.
	SourcePort uint16 `json:"source-port,omitempty"`

	// These are judged, where they are set. A VRF of "" is the default instance.
	DSCP      *Value       `json:"dscp,omitempty"`
	Interface string       `json:"interface,omitempty"`
	VRF       *string      `json:"vrf,omitempty"`
	Sources   []netip.Addr `json:"sources,omitempty"`
	// Problem fails the expectation whatever is captured.
	Problem string `json:"-"`
}

func (e *Expectation) picks(p Packet) bool {
	return (e.Protocol == "" || e.Protocol == p.Protocol || e.Protocol == "udp-notif" && p.isUDPNotif()) &&
		(!e.Address.IsValid() || e.Address == p.Destination.Addr()) &&
		(e.Port == 0 || e.Port == p.Destination.Port()) && !p.Time.Before(e.Since)
}

// VRFName names a network instance for people.
func VRFName(vrf string) string { return cmp.Or(vrf, "default") }

// fault says what is wrong with a packet, or "".
func (e *Expectation) fault(p Packet) string {
	switch {
	case e.VRF != nil && *e.VRF != p.VRF:
		return fmt.Sprintf("leak: left in VRF %s, not %s", VRFName(p.VRF), VRFName(*e.VRF))
	case e.Interface != "" && p.Interface == "":
		return "the capture does not say which interface the packet left by"
	case e.Interface != "" && e.Interface != p.Interface:
		return fmt.Sprintf("leak: left by %s, not %s", p.Interface, e.Interface)
	case e.Sources != nil && !slices.Contains(e.Sources, p.Source.Addr()):
		return fmt.Sprintf("wrong source address: %s, not %s", p.Source.Addr(), e.Sources[0])
	case e.DSCP != nil && *e.DSCP != p.DSCP:
		return fmt.Sprintf("wrong DSCP: %s, not %s", p.DSCP, *e.DSCP)
	}
	return ""
}

// A Verdict is what was seen for one expectation.
type Verdict struct {
	Wanted  Expectation `json:"wanted"`
	Packets int         `json:"packets"`
	// These list each value that was seen, up to a few.
	DSCPs      []int        `json:"dscps"`
	Interfaces []string     `json:"interfaces"`
	VRFs       []string     `json:"vrfs"`
	Sources    []netip.Addr `json:"sources"`

	Pass   bool   `json:"pass"`
	Reason string `json:"reason,omitempty"`
	// Offending counts the wrong packets, and First is the first of them.
	Offending int     `json:"offending"`
	First     *Packet `json:"first-offending,omitempty"`

	carried bool
}

// A Judge compares packets with expectations, in constant memory.
type Judge struct{ verdicts []Verdict }

// NewJudge returns a judge that has seen nothing.
func NewJudge(expectations []Expectation) *Judge {
	j := &Judge{}
	for _, e := range expectations {
		j.verdicts = append(j.verdicts, Verdict{Wanted: e, DSCPs: []int{}, Interfaces: []string{}, VRFs: []string{}, Sources: []netip.Addr{}})
	}
	return j
}

// Add judges a packet. If several expectations pick it, it belongs to those
// with its source port; failing that, to those that it meets; failing that, to all.
func (j *Judge) Add(p Packet) {
	var owners []*Verdict
	for i := range j.verdicts {
		if j.verdicts[i].Wanted.picks(p) {
			owners = append(owners, &j.verdicts[i])
		}
	}
	for _, better := range []func(*Verdict) bool{
		func(v *Verdict) bool { return v.Wanted.SourcePort == p.Source.Port() },
		func(v *Verdict) bool { return v.Wanted.fault(p) == "" },
	} {
		if slices.ContainsFunc(owners, better) {
			owners = slices.DeleteFunc(owners, func(v *Verdict) bool { return !better(v) })
		}
	}
	for _, v := range owners {
		v.Packets++
		v.carried = v.carried || p.carries
		note(&v.DSCPs, int(p.DSCP))
		note(&v.Sources, p.Source.Addr())
		if p.Interface != "" {
			note(&v.Interfaces, p.Interface)
			note(&v.VRFs, p.VRF)
		}
		if fault := v.Wanted.fault(p); fault != "" {
			if v.Offending++; v.First == nil {
				v.First, v.Reason = &p, fault
			}
		}
	}
}

func note[T comparable](seen *[]T, value T) {
	const few = 8
	if len(*seen) < few && !slices.Contains(*seen, value) {
		*seen = append(*seen, value)
	}
}

// Verdicts returns one verdict for each expectation. Silence is a failure: it proves nothing.
func (j *Judge) Verdicts() []Verdict {
	verdicts := slices.Clone(j.verdicts)
	for i := range verdicts {
		v := &verdicts[i]
		switch v.Reason = cmp.Or(v.Reason, v.Wanted.Problem); {
		case v.Reason != "":
		case v.Packets == 0:
			v.Reason = "silence: no packets"
		case !v.carried:
			v.Reason = "silence: no packet carried data"
		}
		v.Pass = v.Reason == ""
	}
	return verdicts
}
