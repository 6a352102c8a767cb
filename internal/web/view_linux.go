package web

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pushlab/pushlab/dscp"
	"github.com/pushlab/pushlab/internal/verify"
	"github.com/pushlab/pushlab/internal/wire"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A view is the lab at one moment. It never changes.
type view struct {
	Lab   string     `json:"lab"`
	Nodes []nodeView `json:"nodes"`
	Links []linkView `json:"links"`

	taken time.Time
}

type nodeView struct {
	Name      string         `json:"name"`
	Role      string         `json:"role"`
	Address   string         `json:"address"`
	Forwarded string         `json:"forwarded"`
	Away      bool           `json:"away"`
	Total     uint64         `json:"total"`
	Rate      float64        `json:"rate"`
	Receivers []receiverView `json:"receivers"`
}

type receiverView struct {
	Subscription string  `json:"subscription"`
	Target       string  `json:"target"`
	Name         string  `json:"name"`
	State        string  `json:"state"`
	Reason       string  `json:"reason"`
	Sent         uint64  `json:"sent"`
	Excluded     uint64  `json:"excluded"`
	Rate         float64 `json:"rate"`
	DSCP         string  `json:"dscp"`
	// Egress is what the subscription asks for, and Seen is what the capture saw.
	Egress  string `json:"egress"`
	Seen    string `json:"seen"`
	Verdict string `json:"verdict"` // "PASS", "FAIL", or "" while there is nothing to judge
	Why     string `json:"why"`

	offending int
}

type linkView struct {
	Ends [2]endView `json:"ends"`
	Up   bool       `json:"up"`
}

type endView struct {
	Node      string `json:"node"`
	Interface string `json:"interface"`
}

// look reads the lab. Rates are over the time since some recent views, the oldest first.
func (p *Page) look(recent []*view) *view {
	v := &view{Lab: p.inventory.Lab, Links: []linkView{}, taken: time.Now()}
	opened := map[string]*wire.Node{}
	for i, n := range p.inventory.Nodes {
		shown := nodeView{Name: n.Name, Role: n.Role, Forwarded: n.Forwarded, Receivers: []receiverView{}}
		if n.Address.IsValid() {
			shown.Address = n.Address.String()
		}
		if follower := p.followers[n.Name]; follower != nil {
			data, verdicts, _ := follower.Look() // a device that reboots has no data
			shown.Away, shown.Total = data == nil, p.tail.rings[n.Name].count()
			shown.addReceivers(data, verdicts)
		}
		for _, earlier := range slices.Backward(recent) { // so that the oldest that has a receiver counts
			shown.addRates(earlier.Nodes[i], v.taken.Sub(earlier.taken).Seconds())
		}
		v.Nodes = append(v.Nodes, shown)
		if links, err := wire.Open(n.Namespace); err == nil { // else its links show as down
			defer links.Close()
			opened[n.Name] = links
		}
	}
	for _, link := range p.plan.Links {
		a, b := link.Ends[0], link.Ends[1]
		v.Links = append(v.Links, linkView{[2]endView{{a.Node, a.Interface}, {b.Node, b.Interface}}, opened[a.Node] != nil && opened[a.Node].Up(a.LinuxName)})
	}
	return v
}

func (n *nodeView) addReceivers(data *xmldom.Element, verdicts []dscp.Verdict) {
	byReceiver := map[[2]string]dscp.Verdict{}
	for _, v := range verdicts {
		byReceiver[[2]string{v.Wanted.Subscription[strings.LastIndexByte(v.Wanted.Subscription, '/')+1:], v.Wanted.Receiver}] = v
	}
	count := func(e *xmldom.Element) uint64 {
		n, _ := strconv.ParseUint(e.Value(), 10, 64) // absent is 0
		return n
	}
	for s := range data.Child("subscriptions").All("subscription") {
		for r := range verify.Receivers(s) {
			shown := receiverView{
				Subscription: cmp.Or(s.Child("id"), s.Child("subscription-id")).Value(), Target: target(s), Name: r.Child("name").Value(),
				State: cmp.Or(r.Child("state").Value(), "disconnected"), Reason: cmp.Or(s.Child("invalid-reason"), r.Child("state-reason")).Value(),
				Sent: count(r.Child("sent-event-records")), Excluded: count(r.Child("excluded-event-records")),
				DSCP: dscp.Value(count(s.Child("dscp"))).String(),
			}
			if v, judged := byReceiver[[2]string{shown.Subscription, shown.Name}]; judged {
				shown.addVerdict(v)
			}
			n.Receivers = append(n.Receivers, shown)
		}
	}
}

func target(s *xmldom.Element) string {
	text := cmp.Or(s.Child("stream"), s.Child("datastore")).Value()
	if _, name, prefixed := strings.Cut(text, ":"); prefixed && s.Child("datastore") != nil {
		text = name
	}
	if centiseconds, err := strconv.Atoi(s.Child("periodic").Child("period").Value()); err == nil {
		return fmt.Sprintf("%s, every %s", text, time.Duration(centiseconds)*10*time.Millisecond)
	} else if s.Child("on-change") != nil {
		return text + ", on change"
	}
	return text
}

func (r *receiverView) addVerdict(v dscp.Verdict) {
	var wanted, seen []string
	if v.Wanted.Interface != "" {
		wanted = append(wanted, v.Wanted.Interface)
	} else if len(v.Wanted.Sources) > 0 {
		wanted = append(wanted, "from "+v.Wanted.Sources[0].String())
	}
	if v.Wanted.VRF != nil && *v.Wanted.VRF != "" {
		wanted = append(wanted, "VRF "+*v.Wanted.VRF)
	}
	for _, code := range v.DSCPs {
		seen = append(seen, dscp.Value(code).String())
	}
	seen = append(seen, v.Interfaces...)
	for _, vrf := range v.VRFs {
		if vrf != "" {
			seen = append(seen, "VRF "+vrf)
		}
	}
	for _, source := range v.Sources {
		seen = append(seen, "from "+source.String())
	}
	r.Egress, r.Seen, r.offending = cmp.Or(strings.Join(wanted, ", "), "any"), strings.Join(seen, ", "), v.Offending
	if v.Pass {
		r.Verdict = "PASS"
	} else if v.Offending > 0 {
		r.Verdict, r.Why = "FAIL", fmt.Sprintf("%s (%d of %d packets)", v.Reason, v.Offending, v.Packets)
	}
}

func (n *nodeView) addRates(earlier nodeView, seconds float64) {
	n.Rate = float64(n.Total-earlier.Total) / seconds
	before := map[[2]string]uint64{}
	for _, r := range earlier.Receivers {
		before[[2]string{r.Subscription, r.Name}] = r.Sent
	}
	for i := range n.Receivers {
		r := &n.Receivers[i]
		if sent, known := before[[2]string{r.Subscription, r.Name}]; known && sent <= r.Sent {
			r.Rate = float64(r.Sent-sent) / seconds
		}
	}
}
