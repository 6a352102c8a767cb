package tests

import (
	encoding "encoding/binary"
	"encoding/json"
	"fmt"
	"net"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/pushlab/pushlab/internal/testenv"
)

// A collector reads UDP-Notif with none of pushlab's code, and insists on perfect order.
type collector struct {
	*net.UDPConn
	tb      testing.TB
	id      uint32 // of the last message
	media   byte
	largest int
	count   int
}

func collect(tb testing.TB) *collector { return collectAt(tb, 0) }

func collectAt(tb testing.TB, port int) *collector {
	return newCollector(tb, testenv.Must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}))(tb))
}

func newCollector(tb testing.TB, conn *net.UDPConn) *collector {
	tb.Cleanup(func() { _ = conn.Close() })
	return &collector{UDPConn: conn, tb: tb}
}

func udpReceiver(address string, port int, more ...string) string {
	return in("udp-notif-transport", "udp-notif-receiver", tag("remote-address", address), tag("remote-port", fmt.Sprint(port)), strings.Join(more, ""))
}

func (c *collector) port() int { return c.LocalAddr().(*net.UDPAddr).Port }

func (c *collector) receiver(more ...string) string {
	return udpReceiver("127.0.0.1", c.port(), more...)
}

func (c *collector) datagram() []byte {
	c.tb.Helper()
	testenv.Check(c.tb, c.SetReadDeadline(time.Now().Add(patience)))
	d := make([]byte, 1<<16)
	d = d[:testenv.Must(c.Read(d))(c.tb)]
	want(c.tb, d[0]>>4, 2) // version 1, and a standard media type
	want(c.tb, int(encoding.BigEndian.Uint16(d[2:])), len(d))
	c.largest = max(c.largest, len(d))
	return d
}

// next expects the next message to hold all the parts.
func (c *collector) next(parts ...string) string {
	c.tb.Helper()
	var payload []byte
	for segment, last := 0, false; !last; segment++ {
		d := c.datagram()
		id := encoding.BigEndian.Uint32(d[8:])
		if segment == 0 && c.count > 0 {
			want(c.tb, id, c.id+1)
		} else if segment > 0 {
			want(c.tb, id, c.id)
		}
		if last = d[1] == 12; !last {
			want(c.tb, fmt.Sprint(d[1], d[12], d[13], encoding.BigEndian.Uint16(d[14:])>>1), fmt.Sprint(16, 1, 4, segment))
			last = d[15]&1 == 1
		}
		c.id, c.media, payload = id, d[0]&0xf, append(payload, d[d[1]:]...)
	}
	c.count++
	wantIn(c.tb, string(payload), parts...)
	return string(payload)
}

// member decodes JSON or CBOR, and returns what is at a path of names.
func (c *collector) member(payload string, path ...string) string {
	c.tb.Helper()
	var value any
	if c.media == 3 {
		mode := testenv.Must(cbor.DecOptions{DefaultMapType: reflect.TypeFor[map[string]any](), DupMapKey: cbor.DupMapKeyEnforcedAPF}.DecMode())(c.tb)
		testenv.Check(c.tb, mode.Unmarshal([]byte(payload), &value))
	} else {
		testenv.Check(c.tb, json.Unmarshal([]byte(payload), &value))
	}
	for _, name := range path {
		object, _ := value.(map[string]any)
		if value = object[name]; value == nil {
			c.tb.Fatalf("no %s in %v", name, object)
		}
	}
	return fmt.Sprint(value)
}

const plainHeader, envelope = "ietf-notification:notification", "ietf-yp-notification:envelope"

func TestUDPNotifCarriesUpdatesInEachEncoding(t *testing.T) {
	s := startRouter(t).connect()
	s.edit(ports(30))
	for name, media := range map[string]byte{"encode-json": 1, "encode-xml": 2, "ietf-udp-notif-transport:encode-cbor": 3} {
		c := collect(t)
		s.edit(subscription(1, c.receiver(tag("max-segment-size", "300")), push("operational"), selecting(interfacesAt), periodic("100000"), tag("encoding", name)))
		started, update := c.next("subscription-started"), c.next("push-update", "eth29")
		want(t, c.media, media)
		want(t, c.largest, 300)
		if media == 2 {
			want(t, leaf(t, update, "point-in-time"), "current-accounting")
			continue
		}
		const kind = sn + "subscription-started"
		wantIn(t, c.member(started, plainHeader, kind, "ietf-yang-push-revision:module-version"), "name:ietf-interfaces revision:2018-02-20")
		wantIn(t, s.get("/ietf-yang-library:yang-library/content-id"), c.member(started, plainHeader, kind, "ietf-yang-push-revision:yang-library-content-id"))
		testenv.Must(time.Parse(time.RFC3339, c.member(update, plainHeader, "eventTime")))(t)
		testenv.Must(time.Parse(time.RFC3339, c.member(update, plainHeader, "ietf-yang-push:push-update", "ietf-yp-observation:timestamp")))(t)
		wantIn(t, c.member(update, plainHeader, "ietf-yang-push:push-update", "datastore-contents", "ietf-interfaces:interfaces", "interface"), "name:eth29", "enabled:true")
	}
}

func TestTheEnvelopeNamesTheHostAndCounts(t *testing.T) {
	c, s := collect(t), startRouter(t, "--name", "edge").connect()
	s.edit(subscription(1, c.receiver(), syslog))
	c.next(plainHeader, "subscription-started")
	s.edit(tag("subscriptions"+snNS, in("yp-notification", "enable-notification-envelope", "true")))
	c.next(plainHeader, "subscription-terminated")
	first := c.member(c.next("subscription-started"), envelope, "sequence-number")
	s.ok(say(`"quoted"`))
	message := c.next()
	want(t, c.member(message, envelope, "hostname"), "edge")
	want(t, first+" "+c.member(message, envelope, "sequence-number"), "3 4")
	want(t, c.member(message, envelope, "contents", "pushlab-events:syslog-message", "message"), `"quoted"`)
}

func TestWithoutSegmentationALargeRecordSuspends(t *testing.T) {
	c, s := collect(t), startRouter(t).connect()
	s.edit(subscription(1, c.receiver(tag("enable-segmentation", "false")), syslog))
	c.next("subscription-started")
	s.ok(say(strings.Repeat("x", 20_000)))
	c.next("syslog-message")
	want(t, c.largest > 20_000, true)
	s.ok(say(strings.Repeat("x", 70_000)))
	c.next("subscription-suspended", "unsupportable-volume")
	c.next("subscription-resumed")
}

func TestACollectorThatIsDownStallsNobodyAndIsToldLater(t *testing.T) {
	up, down, s := collect(t), collect(t), startRouter(t).connect()
	testenv.Check(t, down.Close())
	s.edit(subscription(1, down.receiver(), syslog), subscription(2, up.receiver(), syslog))
	up.next("subscription-started")
	s.shows(receiversAt+"[id=1]", "<state>active")
	for i := range 100 {
		s.ok(say(fmt.Sprint("number ", i)))
		up.next(fmt.Sprint("number ", i))
	}
	s.shows(receiversAt+"[id=1]", "<sent-event-records>100")
	late := collectAt(t, down.port())
	s.ok(say("at last"))
	eventually(t, func() string { return lacks(late.next(), "subscription-started") })
	eventually(t, func() string { return lacks(late.next(), "at last") })
}

func TestReceivePrintsUDPNotifAndSumsUp(t *testing.T) {
	receiver := pushlab(t, "receive", "--listen", "127.0.0.1:0", "--format", "json")
	var port int
	testenv.Must(fmt.Sscanf(receiver.prints("UDP-Notif on "), "127.0.0.1:%d", &port))(t)
	s := startRouter(t).connect()
	for i, name := range []string{"encode-json", "encode-xml", "ietf-udp-notif-transport:encode-cbor"} {
		s.edit(subscription(i, udpReceiver("127.0.0.1", port, tag("max-segment-size", "64")), syslog, tag("encoding", name)))
	}
	s.ok(say("a &lt;line&gt;"))
	eventually(t, func() string {
		return lacks(fmt.Sprint(strings.Count(receiver.out.String(), `"message":"a <line>"`)), "3")
	})
	want(t, receiver.signal(syscall.SIGINT), 0)
	wantIn(t, receiver.errors.String(), "6 messages, 0 missing")
	for line := range strings.Lines(receiver.out.String()) {
		want(t, json.Valid([]byte(line)), true)
	}
}
