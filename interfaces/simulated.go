package interfaces

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
)

// simulated gives each configured interface a state: it is up while it is enabled.
type simulated struct {
	schema    *schema.Schema
	state     atomic.Pointer[tree.Node]
	started   time.Time
	lastIndex int
}

const gigabit = 1_000_000_000

func newSimulated(s *schema.Schema) *simulated {
	sim := &simulated{schema: s, started: time.Now()}
	sim.state.Store(tree.New(s.Root))
	return sim
}

func (s *simulated) Apply(before, after *tree.Node) (undo func(), err error) {
	old := s.state.Load()
	root := old
	for gone, e := range tree.ChangedEntries(before.Get(interfaceList), after.Get(interfaceList)) {
		if e.Node == nil {
			root = putInterface(s.schema, root, gone.Node.Get("name").Text(), nil)
			continue
		}
		wanted, err := readSetting(e.Node)
		if err != nil {
			return nil, err
		}
		st := s.statusOf(wanted, old.Get(interfaceList).Find(wanted.name))
		root = putInterface(s.schema, root, wanted.name, func(b *tree.Builder) {
			st.describe(b)
			b.In("statistics", counters{since: s.started}.describe)
		})
	}
	s.state.Store(root)
	return func() { s.state.Store(old) }, nil
}

func (s *simulated) statusOf(wanted *setting, previous *tree.Node) *status {
	st := &status{
		name: wanted.name, kind: wanted.entry.Get("type").Text(), enabled: wanted.enabled, oper: upOrDown(wanted.enabled),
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
