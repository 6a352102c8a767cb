package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/netconf"
)

// kibibytes returns a figure of a file such as /proc/meminfo.
func kibibytes(tb testing.TB, path, key string) float64 {
	_, rest, _ := strings.Cut(string(testenv.Must(os.ReadFile(path))(tb)), "\n"+key+":")
	return testenv.Must(strconv.ParseFloat(strings.Fields(rest)[0], 64))(tb)
}

func kernelMemory(tb testing.TB) (sum float64) {
	for _, key := range []string{"SUnreclaim", "Percpu", "KernelStack", "PageTables"} {
		sum += kibibytes(tb, "/proc/meminfo", key)
	}
	return sum
}

// settle waits until the kernel has cleared away the namespaces that were let go of, which it does in the background.
func settle(b *testing.B) {
	for before := kernelMemory(b) + 1024; kernelMemory(b) < before-512; time.Sleep(time.Duration(scaled(3000)) * time.Millisecond) {
		before = kernelMemory(b)
	}
}

// bareNamespaces returns the seconds that it takes to make namespaces with a veth each, one after the other.
func bareNamespaces(b *testing.B, count int) float64 {
	hub := testenv.Must(netns.New())(b)
	all := []*netns.Namespace{hub}
	seconds := timed(count, func(i int) {
		ns, veth := testenv.Must(netns.New())(b), netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name, veth.PeerName, veth.PeerNamespace = fmt.Sprint("v", i), "eth0", netlink.NsFd(ns.FD())
		testenv.Check(b, hub.LinkAdd(veth))
		testenv.Check(b, hub.LinkSetUp(veth))
		testenv.Check(b, ns.LinkSetUp(testenv.Must(ns.LinkByName("eth0"))(b)))
		ns.Handle.Close()
		all = append(all, ns)
	})
	for _, ns := range all {
		ns.Close()
	}
	return seconds * float64(count)
}

func startFleet(b *testing.B, devices int) *fleet {
	testenv.Namespaces(b)
	p := pushlab(b, fleetArgs(devices)...)
	for began := time.Now(); p.output() == "" && time.Since(began) < 20*patience; { // a large one takes more than patience
		time.Sleep(5 * time.Millisecond)
	}
	return awaitFleet(p)
}

// visit goes to all devices, a few at a time.
func (f *fleet) visit(do func(i int, r *router) error) {
	nodes, turns := f.inventory().Nodes, make(chan struct{}, 32)
	var tasks sync.WaitGroup
	for i, n := range nodes {
		turns <- struct{}{}
		tasks.Go(func() {
			defer func() { <-turns }()
			if err := do(i, f.router(n)); err != nil {
				f.tb.Errorf("%s: %v", n.Name, err)
			}
		})
	}
	tasks.Wait()
}

func (f *fleet) each(use func(i int, c *netconf.Client) error) {
	f.visit(func(i int, r *router) error {
		s, err := r.login(netconf.Login{})
		if err != nil {
			return err
		}
		return use(i, s.Client)
	})
}

// readHello logs in and reads the hello with little work of its own, since it shares the processors with the fleet.
func readHello(_ int, r *router) error {
	conn, err := r.dial(r.tb.Context(), r.address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	config := sshConfig()
	config.KeyExchanges, config.HostKeyAlgorithms = []string{ssh.KeyExchangeCurve25519}, []string{ssh.KeyAlgoED25519}
	client, _, _, err := ssh.NewClientConn(conn, r.address, config)
	if err != nil {
		return err
	}
	channel, _, err := client.OpenChannel("session", nil)
	if err == nil {
		_, err = channel.SendRequest("subsystem", false, ssh.Marshal(struct{ Name string }{"netconf"}))
	}
	if err != nil {
		return err
	}
	if hello, err := framing.NewReader(channel, 1<<20).ReadHello(); !bytes.Contains(hello, []byte("<session-id>")) {
		return errors.Join(errors.New("there is no hello"), err)
	}
	return nil
}

// total adds up a figure of the fleet's processes.
func (f *fleet) total(figure func(pid int) float64) (sum float64) {
	all := f.inventory()
	pids := map[int]bool{f.Process.Pid: true, all.PID: true}
	for _, n := range all.Nodes {
		pids[workerOf(n)] = true
	}
	for pid := range pids {
		sum += figure(pid)
	}
	return sum
}

// load returns the share of one core that the fleet uses over a time.
func (f *fleet) load(over time.Duration) float64 {
	seconds := func(pid int) float64 { return cpuSeconds(f.tb, pid) }
	before := f.total(seconds)
	time.Sleep(over)
	return (f.total(seconds) - before) / over.Seconds()
}

func (f *fleet) resident() float64 {
	return f.total(func(pid int) float64 { return kibibytes(f.tb, fmt.Sprintf("/proc/%d/status", pid), "VmRSS") })
}

func BenchmarkIdleFleet(b *testing.B) {
	count := scaled(1000)
	for b.Loop() {
		f := startFleet(b, count)
		f.each(func(_ int, c *netconf.Client) error {
			_, err := c.Call(b.Context(), establish(syslog))
			return err
		})
		// Longer than the two minutes after which Go collects garbage unasked.
		b.ReportMetric(100*f.load(time.Duration(scaled(130))*time.Second), "%core")
		b.ReportMetric(f.resident()/float64(count), "KiB/device")
		f.signal(syscall.SIGTERM)
	}
}

func BenchmarkFleetStart(b *testing.B) {
	for _, size := range []int{100, 1000, 10_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			count := scaled(size)
			for b.Loop() {
				var bare float64
				if settle(b); size <= 1000 { // beyond that, IPv6 on the bare links takes the kernel many minutes
					bare = bareNamespaces(b, count)
				}
				settle(b)
				kernel, began := kernelMemory(b), time.Now()
				f := startFleet(b, count)
				b.ReportMetric(time.Since(began).Seconds(), "s-to-ready")
				f.visit(readHello)
				ours := time.Since(began).Seconds()
				b.ReportMetric(ours, "s")
				if bare > 0 {
					b.ReportMetric(bare, "bare-s")
					b.ReportMetric(ours/bare, "times-bare")
				}
				b.ReportMetric(f.resident()/float64(count), "KiB/device")
				b.ReportMetric((kernelMemory(b)-kernel)/float64(count), "kernel-KiB/device")
				f.signal(syscall.SIGTERM)
			}
		})
	}
}

// BenchmarkFleetPushesCounters fails unless the receiver has printed each update that each device says it has sent.
func BenchmarkFleetPushesCounters(b *testing.B) {
	for b.Loop() {
		pushCounters(b, scaled(1000), scaled(30)+1)
	}
}

func pushCounters(b *testing.B, count, seconds int) {
	settle(b)
	f := startFleet(b, count)
	defer f.signal(syscall.SIGTERM)
	receiver := f.host.pushlab("receive", "--listen", "198.18.0.1:4334", "--format", "json")
	receiver.prints("waiting")
	f.each(func(_ int, c *netconf.Client) error {
		_, err := c.Call(b.Context(), editConfig("running", subscription(1, udpReceiver("198.18.0.1", 4334),
			push("operational"), selecting(interfacesAt+"/interface[name='eth0']/statistics"),
			periodic("100"))))
		_ = c.Close()
		return err
	})
	b.ReportMetric(100*f.load(time.Duration(seconds)*time.Second), "%core")
	sent := make([]int, count)
	f.each(func(i int, c *netconf.Client) error {
		defer func() { _ = c.Close() }()
		// A suspension keeps the counter still, and comes behind the last update.
		_, err := c.Call(b.Context(), tag(`fault xmlns="urn:pushlab:control"`, tag("kind", "suspend"), tag("subscription", "1")))
		for reply, before := []byte(nil), -1; err == nil && sent[i] != before; {
			before = sent[i]
			if reply, err = c.Call(b.Context(), getData("operational", tag("xpath-filter", receiversAt+"/receivers"))); err == nil {
				sent[i], err = strconv.Atoi(textAfter(string(reply), "<sent-event-records>"))
			}
		}
		return err
	})
	eventually(b, func() string {
		return lacks(fmt.Sprint(strings.Count(receiver.out.String(), "subscription-suspended") >= count), "true")
	})
	receiver.signal(syscall.SIGTERM)
	got, total := map[string]int{}, 0
	for line := range strings.Lines(receiver.out.String()) {
		var update struct{ Hostname string }
		if testenv.Check(b, json.Unmarshal([]byte(line), &update)); strings.Contains(line, `"out-octets"`) {
			got[update.Hostname]++
			total++
		}
	}
	for i, n := range sent {
		if name := fmt.Sprint("r", i+1); got[name] != n || n < seconds {
			b.Fatalf("%s sent %d updates in %d s, and %d came", name, n, seconds, got[name])
		}
	}
	want(b, strings.Count(receiver.errors.String(), " 0 missing, 0 reordered, 0 repeated, 0 incomplete"), count)
	want(b, strings.Count(receiver.out.String(), "subscription-suspended"), count)
	b.ReportMetric(float64(total), "updates")
	b.ReportMetric(float64(slices.Min(slices.Collect(maps.Values(got)))), "fewest/device")
}
