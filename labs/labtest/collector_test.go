package labtest_test

import (
	"strings"
	"testing"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/labs/labtest"
)

func TestALostEventIsNotSeen(t *testing.T) {
	d := labtest.Start(t, device.Config{})
	client := d.Connect() // or point your own code at d.Addr()
	if _, err := client.Call(t.Context(), `<establish-subscription xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">
		<stream>syslog</stream></establish-subscription>`); err != nil {
		t.Fatal(err)
	}
	d.Fault(device.Fault{Kind: "lose", Count: 1})
	d.Emit(`{"pushlab-events:syslog-message": {"severity": "info", "message": "first"}}`, "syslog")
	d.Emit(`{"pushlab-events:syslog-message": {"severity": "info", "message": "second"}}`, "syslog")
	if got, err := client.Next(t.Context()); !strings.Contains(string(got), "second") {
		t.Errorf("got %s, %v", got, err)
	}
}
