package tests

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/testenv"
)

// cpuSeconds returns the seconds of processor time that a process has used.
func cpuSeconds(tb testing.TB, pid int) float64 {
	var used unix.Timespec
	testenv.Check(tb, unix.ClockGettime(int32(^pid<<3|2), &used)) // as clock_getcpuclockid makes it
	return float64(used.Nano()) / 1e9
}

func BenchmarkEditToPushChangeUpdate(b *testing.B) {
	for _, datastore := range []string{"running", "operational"} {
		b.Run(datastore, func(b *testing.B) {
			cost := func(interfaces int) (seconds, cpu float64) {
				r, count := startRouter(b), scaled(5000)
				editor, watcher := r.connect(), r.connect()
				editor.edit(ports(interfaces))
				watcher.establish(push(datastore), selecting(interfacesAt), onChange())
				watcher.next("push-update")
				before := cpuSeconds(b, r.Process.Pid)
				seconds = timed(count, func(i int) {
					editor.edit(port(fmt.Sprint("eth", i%interfaces), tag("description", fmt.Sprint(i))))
					watcher.next(fmt.Sprintf(">%d</description>", i))
				})
				return seconds, (cpuSeconds(b, r.Process.Pid) - before) / float64(count)
			}
			for b.Loop() {
				small, smallCPU := cost(100)
				large, largeCPU := cost(scaled(10_000))
				b.ReportMetric(large*1e6, "µs@10000")
				b.ReportMetric(large/small, "time-ratio")
				b.ReportMetric(largeCPU/smallCPU, "cpu-ratio")
			}
		})
	}
}

func reportLateness(b *testing.B, name string, late []time.Duration) {
	slices.Sort(late)
	b.ReportMetric(late[len(late)/2].Seconds()*1e3, name+"-p50-ms")
	b.ReportMetric(late[len(late)*99/100].Seconds()*1e3, name+"-p99-ms")
}

func BenchmarkPeriodicLateness(b *testing.B) {
	const period = 100 * time.Millisecond
	s, count := startRouter(b).connect(), scaled(600)
	s.edit(ports(scaled(1000)))
	for b.Loop() {
		anchor := time.Now().Truncate(time.Second)
		id := s.establish(push("operational"), selecting(interfacesAt), periodic("10", tag("anchor-time", anchor.Format(time.RFC3339))))
		var made, arrived, ticked []time.Duration
		var first, last time.Time
		for i := range count + 1 {
			message := s.next("<push-update")
			now := time.Now()
			last = testenv.Must(time.Parse(time.RFC3339Nano, textAfter(message, "<eventTime>")))(b)
			if i == 0 {
				first = last
			}
			due := first.Truncate(period).Add(time.Duration(i) * period)
			made, arrived = append(made, last.Sub(due)), append(arrived, now.Sub(due))
		}
		s.ok(byID("delete-subscription", id))
		began, ticker := time.Now(), time.NewTicker(period)
		for i := range count {
			<-ticker.C
			ticked = append(ticked, time.Since(began)-time.Duration(i+1)*period)
		}
		b.ReportMetric(float64(count)/last.Sub(first).Seconds(), "updates/s")
		reportLateness(b, "snapshot", made)
		reportLateness(b, "arrival", arrived)
		reportLateness(b, "ticker", ticked)
	}
}

// Nobody reads the datagrams, in either case, so that the receiver is not what is measured.
func BenchmarkUDPNotifBesideSendmmsg(b *testing.B) {
	c, s, count := collect(b), startRouter(b).connect(), scaled(1_000_000)
	const text = "interface eth1: 12 prefixes received from neighbor"
	s.edit(subscription(1, c.receiver(), syslog))
	c.next()
	s.ok(say(text))
	datagram, sent := c.datagram(), 1
	bare := ipv4.NewPacketConn(testenv.Must(net.DialUDP("udp", nil, c.LocalAddr().(*net.UDPAddr)))(b))
	batch := slices.Repeat([]ipv4.Message{{Buffers: [][]byte{datagram}}}, 128)
	for b.Loop() {
		theirs := float64(count) / timed(1, func(int) {
			for left := count; left > 0; {
				left -= testenv.Must(bare.WriteBatch(batch, 0))(b)
			}
		})
		ours := float64(count) / timed(1, func(int) {
			s.ok(say(text, tag("count", fmt.Sprint(count)), tag("wait-for-receivers", "true")))
			sent += count
			s.shows(receiversAt, tag("sent-event-records", fmt.Sprint(sent)))
		})
		b.ReportMetric(float64(len(datagram)), "bytes/msg")
		b.ReportMetric(ours, "msgs/s")
		b.ReportMetric(theirs, "bare-msgs/s")
		b.ReportMetric(ours/theirs, "of-bare")
	}
}
