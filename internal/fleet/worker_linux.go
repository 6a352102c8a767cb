package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/guard"
	"github.com/pushlab/pushlab/internal/netns"
)

// workerVariable holds the span of a worker, as JSON.
const workerVariable = "PUSHLAB_FLEET_WORKER"

// A report is a line of a worker's output. It has one for each device once that is wired, and then one once it serves.
type report struct {
	Number    int
	Namespace string
	Port      uint16
	Error     string
}

// IsWorker reports whether Run started this process, which must then call Work.
func IsWorker() bool { return os.Getenv(workerVariable) != "" }

// Work runs a worker's devices until ctx is done.
func Work(ctx context.Context, p *Plan) error {
	var own span
	if err := json.Unmarshal([]byte(os.Getenv(workerVariable)), &own); err != nil {
		return err
	}
	host, err := netns.Own()
	if err != nil {
		return err
	}
	devices, errs, namespaces := make([]*device.Device, own.size()), make([]error, own.size()), make([]*netns.Namespace, own.size())
	var printing sync.Mutex
	phase := func(do func(i int, r *report)) {
		inParallel(own.size(), func(i int) {
			r := report{Number: own.First + i}
			if ctx.Err() != nil {
				return
			} else if errs[i] == nil && !guard.Do(p.Template.Logger, "a device's start", func() { do(i, &r) }) {
				errs[i] = errors.New("it hit a bug")
			}
			if errs[i] != nil {
				r.Error = errs[i].Error()
			}
			printing.Lock()
			defer printing.Unlock()
			_ = json.NewEncoder(os.Stdout).Encode(r) // without its parent, this process is killed
		})
	}
	var compiled sync.WaitGroup
	compiled.Go(func() { _ = device.Check(p.config(own.First)) }) // while the kernel is busy. Each device reports what is wrong.
	phase(func(i int, r *report) { namespaces[i], errs[i] = p.addNamespace(host, r.Number) })
	compiled.Wait()
	released := make(chan struct{})
	go func() {
		defer close(released)
		_, _ = io.Copy(io.Discard, os.Stdin) // it ends when all workers have come this far
	}()
	select {
	case <-released:
	case <-ctx.Done():
	}
	phase(func(i int, r *report) {
		c := p.config(r.Number)
		c.Namespace = namespaces[i].Path()
		if devices[i], errs[i] = device.Start(c); errs[i] == nil {
			r.Namespace, r.Port = fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), namespaces[i].FD()), netip.MustParseAddrPort(devices[i].Addr()).Port()
		}
	})
	clear(errs)
	// An idle fleet would keep what its start has left for minutes. The first clients go first.
	defer time.AfterFunc(5*time.Second, debug.FreeOSMemory).Stop()
	<-ctx.Done()
	inParallel(own.size(), func(i int) {
		if devices[i] != nil {
			errs[i] = devices[i].Close()
		}
	})
	return errors.Join(errs...)
}

func inParallel(count int, do func(i int)) {
	var next atomic.Int64
	var tasks sync.WaitGroup
	for range min(2*runtime.GOMAXPROCS(0), 16) { // beyond that they only queue for the kernel's lock
		tasks.Go(func() {
			for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	tasks.Wait()
}

func (p *Plan) addNamespace(host *netns.Namespace, number int) (*netns.Namespace, error) {
	ns, err := netns.New()
	if err != nil {
		return nil, err
	}
	if err := p.wire(host, ns, number); err != nil {
		ns.Close()
		return nil, err
	}
	ns.Handle.Close() // the device has its own. The namespace stays open, for reboots and for exec.
	return ns, nil
}

func (p *Plan) wire(host, ns *netns.Namespace, number int) error {
	own := address(number)
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	// Where both ends have the same index, the kernel takes up to a second to report a change of carrier.
	veth.Name, veth.Index, veth.HardwareAddr = fmt.Sprint("fleet", number), 1<<20+number, append(net.HardwareAddr{2, 1}, own.AsSlice()...)
	veth.PeerName, veth.PeerNamespace, veth.PeerHardwareAddr = "eth0", netlink.NsFd(ns.FD()), append(net.HardwareAddr{2, 0}, own.AsSlice()...)
	veth.Flags = net.FlagUp
	veth.NumRxQueues, veth.NumTxQueues = 1, 1 // and not one for each processor
	err := host.LinkAdd(veth)
	if errors.Is(err, unix.EEXIST) { // the kernel has not yet cleared up after a worker that died
		if stale, _ := host.LinkByName(veth.Name); stale != nil && stale.Attrs().Index == veth.Index {
			_ = host.LinkDel(stale) // it may have done so meanwhile
		}
		err = host.LinkAdd(veth)
	}
	if err != nil {
		return fmt.Errorf("its link: %w", err)
	}
	eth0, err := ns.LinkByName("eth0")
	if err != nil {
		return err
	}
	neighbour := func(link netlink.Link, a netip.Addr, mac net.HardwareAddr) *netlink.Neigh {
		return &netlink.Neigh{LinkIndex: link.Attrs().Index, IP: a.AsSlice(), HardwareAddr: mac, State: netlink.NUD_PERMANENT}
	}
	_ = ns.LinkSetIP6AddrGenMode(eth0, nl.IN6_ADDR_GEN_MODE_NONE) // a kernel may have no IPv6
	bits := Host.Bits()
	if p.Routed { // its link has no carrier yet, and so no address
		_, bits = host.LinkSetIP6AddrGenMode(veth, nl.IN6_ADDR_GEN_MODE_NONE), own.BitLen()
	}
	err = errors.Join(ns.AddAddress(eth0, netip.PrefixFrom(own, bits), false), ns.LinkSetUp(eth0),
		ns.NeighSet(neighbour(eth0, Host.Addr(), veth.HardwareAddr)), host.NeighSet(neighbour(veth, own, veth.PeerHardwareAddr)),
		host.RouteReplace(&netlink.Route{LinkIndex: veth.Index, Dst: netns.IPNet(netip.PrefixFrom(own, own.BitLen())), Scope: netlink.SCOPE_LINK}))
	if err == nil && p.Routed {
		err = ns.RouteAdd(&netlink.Route{LinkIndex: eth0.Attrs().Index, Gw: Host.Addr().AsSlice(), Flags: int(netlink.FLAG_ONLINK)})
	}
	return err
}
