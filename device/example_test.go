package device_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/netconf"
)

func Example() {
	d, err := device.Start(device.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = d.Close() }()

	ctx := context.Background()
	client, err := netconf.Dial(ctx, d.Addr(), netconf.Login{})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	_, err = client.Call(ctx, `<establish-subscription xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications">
		<stream>syslog</stream></establish-subscription>`)
	if err != nil {
		log.Fatal(err)
	}
	notification, err := client.Next(ctx)
	fmt.Println(strings.Contains(string(notification), "<syslog-message"), err)
	// Output: true <nil>
}
