package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/guard"
	"github.com/pushlab/pushlab/internal/netns"
)

// workerVariable holds the span of a worker, as JSON.
const workerVariable = "PUSHLAB_FLEET_WORKER"

// A report is a line of a worker's output: how the start of one device went.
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
	devices, errs := make([]*device.Device, own.size()), make([]error, own.size())
	var printing sync.Mutex
	inParallel(own.size(), func(i int) {
		if ctx.Err() != nil {
			return
		}
		r, err := report{Number: own.First + i}, errors.New("it hit a bug")
		guard.Do(p.Template.Logger, "a device's start", func() { devices[i], err = p.start(host, &r) })
		if err != nil {
			r.Error = err.Error()
		}
		printing.Lock()
		defer printing.Unlock()
		errs[i] = json.NewEncoder(os.Stdout).Encode(r)
	})
	debug.FreeOSMemory() // an idle fleet would keep what its start has left for minutes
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

func (p *Plan) start(host *netns.Namespace, r *report) (d *device.Device, err error) {
	ns, err := netns.New()
	if err != nil {
		return nil, err
	}
	c := p.config(r.Number)
	if c.Namespace, err = ns.Path(), p.wire(host, ns, r.Number); err == nil {
		d, err = device.Start(c)
	}
	if err != nil {
		ns.Close()
		return nil, err
	}
	ns.Handle.Close() // the device has its own. The namespace stays open, for reboots and for exec.
	r.Namespace, r.Port = fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.FD()), netip.MustParseAddrPort(d.Addr()).Port()
	return d, nil
}

func (p *Plan) wire(host, ns *netns.Namespace, number int) error {
	own := address(number)
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	// Where both ends have the same index, the kernel takes up to a second to report a change of carrier.
	veth.Name, veth.Index, veth.HardwareAddr = fmt.Sprint("fleet", number), 1<<20+number, append(net.HardwareAddr{2, 1}, own.AsSlice()...)
	veth.PeerName, veth.PeerNamespace, veth.PeerHardwareAddr = "eth0", netlink.NsFd(ns.FD()), append(net.HardwareAddr{2, 0}, own.AsSlice()...)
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
	if p.Routed {
		_, bits = host.LinkSetIP6AddrGenMode(veth, nl.IN6_ADDR_GEN_MODE_NONE), own.BitLen()
	}
	err = errors.Join(host.LinkSetUp(veth), ns.AddAddress(eth0, netip.PrefixFrom(own, bits), false), ns.LinkSetUp(eth0),
		ns.NeighSet(neighbour(eth0, Host.Addr(), veth.HardwareAddr)), host.NeighSet(neighbour(veth, own, veth.PeerHardwareAddr)),
		host.RouteReplace(&netlink.Route{LinkIndex: veth.Index, Dst: netns.IPNet(netip.PrefixFrom(own, own.BitLen())), Scope: netlink.SCOPE_LINK}))
	if err == nil && p.Routed {
		err = ns.RouteAdd(&netlink.Route{LinkIndex: eth0.Attrs().Index, Gw: Host.Addr().AsSlice(), Flags: int(netlink.FLAG_ONLINK)})
	}
	return err
}
