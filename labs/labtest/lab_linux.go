package labtest

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"testing"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/netconf"
	"github.com/pushlab/pushlab/topologies"
)

// Main runs a package's tests in namespaces of their own, so that Up needs no root.
// They then have no route to the host's networks. Call it from TestMain.
func Main(m *testing.M) {
	inside, status, err := netns.Isolate(context.Background())
	if err != nil {
		fmt.Fprintln(os.Stderr, err) // tests that need no lab can still run
	}
	if inside || err != nil {
		status = m.Run()
	}
	os.Exit(status)
}

// A Lab is a running topology that belongs to a test.
type Lab struct {
	// Lab has the nodes, on which a test can dial and listen.
	*labs.Lab

	tb     testing.TB
	logins map[string]netconf.Login
}

// Up brings up a containerlab file, or a shipped lab. Nodes that are not devices are empty hosts.
func Up(tb testing.TB, topology string) *Lab {
	tb.Helper()
	plan, err := labs.Load(topology)
	check(tb, err)
	l := &Lab{tb: tb, logins: map[string]netconf.Login{}}
	plan.Adjust = func(_ *topologies.Node, c *device.Config) {
		l.logins[c.Name] = netconf.Login{User: c.User, Password: c.Password}
	}
	l.Lab, err = labs.Up(plan, logger(tb))
	check(tb, err)
	tb.Cleanup(func() { check(tb, l.Close()) })
	return l
}

// Device returns a node's device, which is dialled from the management network.
func (l *Lab) Device(name string) *Device {
	l.tb.Helper()
	n := l.Node(name)
	if n == nil || n.Device == nil {
		l.tb.Fatalf("the lab has no device %q", name)
	}
	return &Device{n.Device, l.tb, l.logins[n.Device.Name()], func(ctx context.Context) (net.Conn, error) {
		return n.Connect(ctx, netip.MustParseAddrPort(n.Device.Addr()).Port())
	}}
}
