package web

import (
	"github.com/prometheus/client_golang/prometheus"
)

var (
	receiverLabels = []string{"device", "subscription", "receiver"}

	deviceUp      = prometheus.NewDesc("pushlab_device_up", "Whether the device serves. It does not while it reboots.", []string{"device"}, nil)
	notifications = prometheus.NewDesc("pushlab_notifications_total", "Events raised, and updates and state changes made.", []string{"device"}, nil)
	linkUp        = prometheus.NewDesc("pushlab_link_up", "Whether the link carries packets.", []string{"node", "interface", "peer_node", "peer_interface"}, nil)
	receiverState = prometheus.NewDesc("pushlab_receiver_state", "1 for the state that the receiver is in.", append(receiverLabels, "state"), nil)
	sentRecords   = prometheus.NewDesc("pushlab_sent_records_total", "Records sent to the receiver.", receiverLabels, nil)
	excluded      = prometheus.NewDesc("pushlab_excluded_records_total", "Records that the filter or access control dropped.", receiverLabels, nil)
	wrongPackets  = prometheus.NewDesc("pushlab_wrong_packets_total", "Packets of the present connection with a wrong DSCP or egress.", receiverLabels, nil)
)

// A collector gives Prometheus the page's latest view.
type collector struct{ p *Page }

// Describe describes nothing, since the set of series changes.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	add := func(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) {
		if metric, err := prometheus.NewConstMetric(desc, kind, value, labels...); err != nil {
			out <- prometheus.NewInvalidMetric(desc, err)
		} else {
			out <- metric
		}
	}
	flag := func(desc *prometheus.Desc, set bool, labels ...string) {
		add(desc, prometheus.GaugeValue, map[bool]float64{true: 1}[set], labels...)
	}
	v := c.p.view.Load()
	for _, l := range v.Links {
		flag(linkUp, l.Up, l.Ends[0].Node, l.Ends[0].Interface, l.Ends[1].Node, l.Ends[1].Interface)
	}
	for _, n := range v.Nodes {
		if n.Role != "device" {
			continue
		}
		flag(deviceUp, !n.Away, n.Name)
		add(notifications, prometheus.CounterValue, float64(n.Total), n.Name)
		for _, r := range n.Receivers {
			for _, state := range []string{"connecting", "active", "suspended", "disconnected"} {
				flag(receiverState, r.State == state, n.Name, r.Subscription, r.Name, state)
			}
			add(sentRecords, prometheus.CounterValue, float64(r.Sent), n.Name, r.Subscription, r.Name)
			add(excluded, prometheus.CounterValue, float64(r.Excluded), n.Name, r.Subscription, r.Name)
			add(wrongPackets, prometheus.CounterValue, float64(r.offending), n.Name, r.Subscription, r.Name)
		}
	}
}
