package interfaces

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// simulated gives each configured interface a state: it is up while it is enabled and its link is not cut.
type simulated struct {
	Options
	state   atomic.Pointer[tree.Node]
	started time.Time

	mu        sync.Mutex
	config    *tree.Node
	cut       map[string]bool
	lastIndex int
}

const gigabit = 1_000_000_000

func newSimulated(opts Options) *simulated {
	sim := &simulated{Options: opts, started: time.Now(), cut: map[string]bool{}}
	sim.state.Store(tree.New(opts.Schema.Root))
	return sim
}

func (s *simulated) Apply(before, after *tree.Node) (undo func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.state.Load()
	root := old
	for gone, e := range tree.ChangedEntries(before.Get(interfaceList), after.Get(interfaceList)) {
		if e.Node == nil {
			delete(s.cut, gone.Node.Get("name").Text())
			root = putInterface(s.Schema, root, gone.Node.Get("name").Text(), nil)
		} else if root, err = s.describe(root, e.Node); err != nil {
			return nil, err
		}
	}
	s.config = after
	s.state.Store(root)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.config = before
		s.state.Store(old)
	}, nil
}

// describe returns root with the state of a configured interface.
func (s *simulated) describe(root, entry *tree.Node) (*tree.Node, error) {
	wanted, err := readSetting(entry)
	if err != nil {
		return nil, err
	}
	st := s.statusOf(wanted, root.Get(interfaceList).Find(wanted.name))
	return putInterface(s.Schema, root, wanted.name, func(b *tree.Builder) {
		st.describe(b)
		b.In("statistics", counters{since: s.started}.describe)
	}), nil
}

func (s *simulated) SetLink(name string, up bool) (bool, error) {
	s.mu.Lock()
	entry, before := s.config.Get(interfaceList).Find(name), s.state.Load()
	if entry == nil {
		s.mu.Unlock()
		return false, nil
	}
	s.cut[name] = !up
	after, _ := s.describe(before, entry) // Apply has taken the entry
	s.state.Store(after)
	s.mu.Unlock()
	status := func(root *tree.Node) string { return root.Get(interfaceList).Find(name).Get("oper-status").Text() }
	if status(before) != status(after) {
		s.StateChanged()
		s.LinkChanged(name, up)
	}
	return true, nil
}

func (*simulated) Counts(string) bool { return false }

func (s *simulated) statusOf(wanted *setting, previous *tree.Node) *status {
	st := &status{
		name: wanted.name, kind: wanted.entry.Get("type").Text(), enabled: wanted.enabled, oper: upOrDown(wanted.enabled && !s.cut[wanted.name]),
		index: int(previous.Get("if-index").Uint()), changed: time.Now(),
	}
	if st.index == 0 {
		s.lastIndex++
		st.index = s.lastIndex
	}
	if previous.Get("oper-status").Text() == st.oper {
		st.changed, _ = schema.ParseTime(previous.Get("last-change").Text()) // absent gives none
	}
	if !wanted.loopback {
		st.mac, st.speed = binary.BigEndian.AppendUint32([]byte{2, 0}, uint32(st.index)), gigabit
	}
	for _, prefix := range wanted.addresses {
		st.addresses = append(st.addresses, assigned{Prefix: prefix, origin: "static"})
	}
	return st
}

func (s *simulated) Sources() []datastore.Source {
	return []datastore.Source{{Tops: []string{interfacesTop, oldStateTop}, Read: s.state.Load}}
}

func (*simulated) Listen(address string) (net.Listener, error) {
	var config net.ListenConfig
	config.SetMultipathTCP(false) // its subflows would not take a DSCP
	return config.Listen(context.Background(), "tcp", address)
}

func (*simulated) Namespaces() map[string]string { return nil }

func (*simulated) Close() error { return nil }

func (*simulated) Changed() <-chan struct{} { return nil }

func (*simulated) Check(r egress.Request) error {
	switch {
	case r.Interface != "":
		return errors.New("source-interface needs real interfaces; start the device with --kernel")
	case r.VRF != "":
		return errors.New("source-vrf needs real VRFs; start the device with --kernel")
	case r.Address.IsValid():
		probe, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(r.Address, 0)))
		if err != nil {
			return fmt.Errorf("the source-address %s is not an address of this host", r.Address)
		}
		_ = probe.Close() // it was never used
	}
	return checkFamilies(r)
}

func (*simulated) Dial(ctx context.Context, r egress.Request) (egress.Socket, error) {
	return dialEach(ctx, r, func(ctx context.Context, remote netip.AddrPort) (egress.Socket, error) {
		d := dialer(r, r.Address)
		conn, err := d.DialContext(ctx, r.Protocol, remote.String())
		return egress.Socket{Conn: conn, Usable: func() error { return nil }}, err
	})
}
