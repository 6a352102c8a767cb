package labtest_test

import (
	"math"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/labs/labtest"
	"github.com/pushlab/pushlab/labs/labtest/ietf"
)

func TestTypedConfigurationComesBackAsValidState(t *testing.T) {
	d, config := labtest.Start(t, device.Config{}), new(ietf.Device)
	config.GetOrCreateNetworkInstances().GetOrCreateNetworkInstance("red").GetOrCreateVrfRoot()
	port := config.GetOrCreateInterfaces().GetOrCreateInterface("eth0")
	port.Type = ietf.IETFInterfaces_InterfaceType_ethernetCsmacd
	port.GetOrCreateIpv4().GetOrCreateAddress("192.0.2.1").PrefixLength = new(uint8(24))
	port.GetOrCreateIpv6().Mtu = new(uint32(1400))
	d.Configure(config)
	d.SetState(`{"ietf-interfaces:interfaces": {"interface": [{"name": "eth0", "statistics": {"in-octets": "18446744073709551615"}}]}}`)
	state := d.State()
	testenv.Check(t, state.Validate())
	got := state.GetInterfaces().GetInterface("eth0")
	if got.OperStatus.String() != "up" || *got.Statistics.InOctets != math.MaxUint64 || len(got.Ipv4.Address) != 1 || state.NetworkInstances.NetworkInstance["red"] == nil {
		t.Errorf("got %+v", got)
	}

	// With nothing ignored, ygot judges the JSON.
	text := testenv.Must(d.StateJSON("/ietf-interfaces:interfaces"))(t)
	for data, valid := range map[string]bool{string(text): true, strings.Replace(string(text), `"mtu":1400`, `"mtu":14`, 1): false} {
		strict := new(ietf.Device)
		if testenv.Check(t, ietf.Unmarshal([]byte(data), strict)); (strict.Validate() == nil) != valid {
			t.Errorf("%v for %s", strict.Validate(), data)
		}
	}
}
