// Package labtest starts devices and labs for Go tests, as httptest starts servers.
//
// Each is stopped when its test ends, and any error fails the test.
package labtest

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"testing"

	"github.com/openconfig/ygot/ygot"
	"github.com/openconfig/ygot/ytypes"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/labs/labtest/ietf"
	"github.com/pushlab/pushlab/netconf"
)

// A Device is a running device that belongs to a test.
type Device struct {
	// Device has the same methods with errors for results, and Addr.
	*device.Device

	tb    testing.TB
	login netconf.Login
	dial  func(context.Context) (net.Conn, error)
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func logger(tb testing.TB) *slog.Logger { return slog.New(slog.NewTextHandler(tb.Output(), nil)) }

// Start starts a device. Unless c says otherwise, it listens on a free port of 127.0.0.1 and plays no scenario.
func Start(tb testing.TB, c device.Config) *Device {
	tb.Helper()
	c.Listen, c.Scenario, c.Logger = cmp.Or(c.Listen, "127.0.0.1:0"), cmp.Or(c.Scenario, "none"), cmp.Or(c.Logger, logger(tb))
	d, err := device.Start(c)
	check(tb, err)
	tb.Cleanup(func() { check(tb, d.Close()) })
	return &Device{d, tb, netconf.Login{User: c.User, Password: c.Password}, func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", d.Addr())
	}}
}

// Dial makes a TCP connection to the device's NETCONF port, for a client of your own.
func (d *Device) Dial(ctx context.Context) (net.Conn, error) { return d.dial(ctx) }

// Connect opens a session as the administrator.
func (d *Device) Connect() *netconf.Client {
	d.tb.Helper()
	conn, err := d.Dial(d.tb.Context())
	check(d.tb, err)
	client, err := netconf.NewClient(d.tb.Context(), conn, d.login)
	check(d.tb, err)
	d.tb.Cleanup(func() { _ = client.Close() }) // a fault may have closed it
	return client
}

// Emit raises a notification, given as XML or RFC 7951 JSON, on NETCONF and on some streams.
func (d *Device) Emit(notification string, streams ...string) {
	d.tb.Helper()
	check(d.tb, d.Device.Emit([]byte(notification), streams...))
}

// SetState merges XML or RFC 7951 JSON into the operational datastore.
func (d *Device) SetState(data string) {
	d.tb.Helper()
	check(d.tb, d.Device.SetState([]byte(data)))
}

// Fault makes the device misbehave.
func (d *Device) Fault(f device.Fault) {
	d.tb.Helper()
	check(d.tb, d.Device.Fault(f))
}

// Configure merges typed data into the running configuration.
func (d *Device) Configure(config *ietf.Device) {
	d.tb.Helper()
	members, err := ygot.ConstructIETFJSON(config, &ygot.RFC7951JSONConfig{AppendModuleName: true})
	check(d.tb, err)
	// ygot leaves empty containers out, but an instance needs its root.
	instances, _ := members["ietf-network-instance:network-instances"].(map[string]any)
	entries, _ := instances["network-instance"].([]any)
	for _, e := range entries {
		if entry := e.(map[string]any); config.NetworkInstances.NetworkInstance[entry["name"].(string)].VrfRoot != nil {
			entry["vrf-root"] = struct{}{}
		}
	}
	data, err := json.Marshal(members)
	check(d.tb, err)
	check(d.tb, d.Device.Configure(data))
}

// State returns the interfaces and network instances of the operational datastore.
func (d *Device) State() *ietf.Device {
	d.tb.Helper()
	data, err := d.StateJSON("/ietf-interfaces:interfaces | /ietf-network-instance:network-instances")
	check(d.tb, err)
	state := new(ietf.Device)
	check(d.tb, ietf.Unmarshal(data, state, &ytypes.IgnoreExtraFields{})) // other modules add to these
	return state
}
