package runner

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/pushlab/pushlab/labs"
)

// A door is a port on the host's loopback that leads to a node's port, or to the page.
type door struct {
	node string // "" for the page
	// outer is 0 for any. inner is 0 for wherever the node's device listens.
	outer, inner uint16
}

func (d door) String() string {
	if d.node == "" {
		return "the page's port"
	}
	return "a port of node " + d.node
}

func doorsOf(plan *labs.Plan, opts UpOptions) (doors []door, err error) {
	for i := range plan.Nodes {
		n := &plan.Nodes[i]
		ports := maps.Clone(n.Ports)
		config, err := plan.DeviceConfig(n)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: node %s: %w", plan.File, n.Line, n.Name, err)
		} else if config != nil {
			_, text, _ := net.SplitHostPort(config.Listen) // the device refuses a bad one
			port, _ := strconv.ParseUint(text, 10, 16)
			doors = append(doors, door{n.Name, ports[uint16(port)], 0})
			delete(ports, uint16(port))
		}
		for _, inner := range slices.Sorted(maps.Keys(ports)) {
			doors = append(doors, door{n.Name, ports[inner], inner})
		}
	}
	if opts.Web {
		doors = append(doors, door{outer: opts.WebPort})
	}
	return doors, nil
}

func (s *session) forward(l net.Listener, d door) {
	if entry, _ := s.inventory.Node(d.node); d.inner == 0 { // the door was made for it
		d.inner, entry.Forwarded = entry.Port, l.Addr().String()
	}
	context.AfterFunc(s.background, func() { _ = l.Close() })
	s.tasks.Go(func() {
		for s.background.Err() == nil {
			if outer, err := l.Accept(); err != nil {
				time.Sleep(10 * time.Millisecond) // out of descriptors, or done
			} else {
				s.tasks.Go(func() { s.relay(outer, d) })
			}
		}
	})
}

func (s *session) relay(outer net.Conn, d door) {
	defer func() { _ = outer.Close() }()
	dialling, cancel := context.WithTimeout(s.background, 10*time.Second)
	defer cancel()
	inner, err := s.lab.Node(d.node).Connect(dialling, d.inner)
	if err != nil {
		s.logger.Info("a forwarded connection failed", "device", d.node, "error", err)
		return
	}
	cut := func() { _, _ = inner.Close(), outer.Close() }
	defer cut()
	defer context.AfterFunc(s.background, cut)()
	pass := func(to, from net.Conn) {
		if _, err := io.Copy(to, from); err != nil || to.(*net.TCPConn).CloseWrite() != nil {
			cut()
		}
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		pass(inner, outer)
	}()
	pass(outer, inner)
	<-done
}
