package fleet

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"strings"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/netns"
)

const (
	// A device holds six descriptors, and is given room for four connections on average.
	filesPerDevice = 10
	// mostPerWorker bounds what one process takes with it if it dies.
	mostPerWorker = 1000
	// restarts is how often a worker is started again.
	restarts = 5
)

// A Fleet is the devices of a plan's shard.
type Fleet struct {
	plan    *Plan
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu        sync.Mutex
	inventory inventory.Inventory
	changed   func(*inventory.Inventory)
	failures  int
}

// Size returns how many devices the plan's shard has.
func (p *Plan) Size() int { return p.span().size() }

// Start starts the workers, which run this program again, and returns once each device serves or has failed. It calls
// progress twice for each. Unless the plan is Routed, the process must have a network namespace of its own.
func Start(ctx context.Context, p *Plan, name string, progress func()) (*Fleet, error) {
	var limit unix.Rlimit
	if err := errors.Join(unix.Getrlimit(unix.RLIMIT_NOFILE, &limit), p.prepareHost()); err != nil {
		return nil, err
	}
	background, stop := context.WithCancel(context.Background())
	f, all := &Fleet{plan: p, stop: stop, inventory: inventory.Inventory{Lab: name, PID: os.Getpid()}}, p.span()
	for number := all.First; number < all.End; number++ {
		f.inventory.Nodes = append(f.inventory.Nodes, inventory.Node{Name: p.name(number), Role: failed, Address: address(number), Interfaces: onlyEth0})
	}
	perWorker := int(max(1, min(limit.Max/filesPerDevice-5, mostPerWorker)))
	allWired := make(chan struct{})
	defer context.AfterFunc(ctx, stop)()
	var wired, serving sync.WaitGroup
	for i, count := 0, (all.size()+perWorker-1)/perWorker; i < count; i++ {
		wired.Add(1)
		serving.Add(1)
		w := &worker{f, all.part(i, count), progress, sync.OnceFunc(wired.Done), sync.OnceFunc(serving.Done), allWired}
		f.workers.Go(func() { w.keep(background) })
	}
	// Meanwhile, since the kernel makes links on one processor.
	err := p.checkFiles()
	if err != nil {
		stop()
	}
	wired.Wait()
	close(allWired)
	if serving.Wait(); err == nil && (ctx.Err() != nil || f.Serving() == 0) {
		err = errors.Join(ctx.Err(), errors.New("the fleet did not start"))
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

const failed = "failed"

var onlyEth0 = []inventory.Interface{{Name: "eth0", LinuxName: "eth0"}}

func (p *Plan) prepareHost() error {
	if p.Routed {
		if !netns.Capable(unix.CAP_NET_ADMIN) || !netns.Capable(unix.CAP_SYS_ADMIN) {
			return errors.New("--routed needs root, with the capabilities NET_ADMIN and SYS_ADMIN")
		} else if text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_forward"); strings.TrimSpace(string(text)) != "1" {
			return errors.New("--routed needs this namespace to forward: set the sysctl net.ipv4.ip_forward to 1")
		}
		return nil
	}
	own, err := netns.Own()
	if err != nil {
		return err
	}
	defer own.Close()
	// Each link with IPv6 makes the kernel walk the routes of all the others.
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0o644) // a kernel may have no IPv6
	return own.AddAddress(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}, netip.PrefixFrom(Host.Addr(), Host.Addr().BitLen()), false)
}

// loggedFailures is how many failures are told one by one. The rest most likely have the same cause.
const loggedFailures = 10

func (f *Fleet) note(r report) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n := &f.inventory.Nodes[r.Number-f.plan.span().First]
	if n.Role, n.Namespace, n.Port = "device", r.Namespace, r.Port; r.Namespace == "" {
		n.Role = failed
	}
	if n.User, n.Password = f.plan.Template.User, f.plan.Template.Password; r.Error == "" {
		return
	}
	if f.failures++; f.failures <= loggedFailures {
		f.plan.Template.Logger.Error("a device cannot start", "device", n.Name, "error", r.Error)
	}
}

func (f *Fleet) announce() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.changed != nil {
		f.changed(&f.inventory)
	}
}

// Follow calls changed now, and whenever a worker has died or is back. The inventory is valid only during the call.
func (f *Fleet) Follow(changed func(*inventory.Inventory)) {
	f.mu.Lock()
	f.changed = changed
	f.mu.Unlock()
	f.announce()
}

// Serving counts the devices that serve.
func (f *Fleet) Serving() (count int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, n := range f.inventory.Nodes {
		if n.Role != failed {
			count++
		}
	}
	return count
}

// Close stops the devices, and waits for the workers.
func (f *Fleet) Close() {
	f.stop()
	f.workers.Wait()
}
