package tests

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"fmt"
	"io"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/testenv"
)

// bareRate returns how many frames a second x/crypto/ssh alone carries on some connections together, in batches of 32 KiB.
func bareRate(b *testing.B, frame []byte, connections, count int) float64 {
	l, _ := listen(b)
	_, key, err := ed25519.GenerateKey(nil)
	testenv.Check(b, err)
	config, start := &ssh.ServerConfig{NoClientAuth: true}, make(chan struct{})
	config.AddHostKey(testenv.Must(ssh.NewSignerFromKey(key))(b))
	var readers []io.Reader
	for range connections {
		go func() {
			conn, _ := l.Accept()
			_, channels, requests, err := ssh.NewServerConn(conn, config)
			if err != nil {
				return // the client fails too
			}
			go ssh.DiscardRequests(requests)
			channel, requests, _ := (<-channels).Accept()
			_ = (<-requests).Reply(true, nil)
			<-start
			for batch, left := bytes.Repeat(frame, 32<<10/len(frame)), count*len(frame); err == nil && left > 0; left -= len(batch) {
				_, err = channel.Write(batch[:min(left, len(batch))])
			}
		}()
		readers = append(readers, rawChannel(b, l.Addr().String()))
	}
	close(start)
	rate, _ := drain(b, readers, len(frame), count)
	return rate
}

// drain reads messages of one size without parsing them, so that the client is not what is measured.
// It counts the time from the first byte, and also returns each reader's last message.
func drain(b *testing.B, readers []io.Reader, size, count int) (rate float64, last [][]byte) {
	began, last := sync.OnceValue(time.Now), make([][]byte, len(readers))
	var tasks sync.WaitGroup
	for i, from := range readers {
		tasks.Go(func() {
			buffer := make([]byte, 256<<10)
			for left := size * (count - 1); left > 0; began() {
				n, err := from.Read(buffer[:min(left, len(buffer))])
				if left -= n; err != nil {
					break
				}
			}
			last[i] = make([]byte, size)
			if _, err := io.ReadFull(from, last[i]); err != nil {
				b.Error(err)
			}
		})
	}
	tasks.Wait()
	return float64(count*len(readers)) / time.Since(began()).Seconds(), last
}

// rawSubscriber subscribes, and returns what comes after the reply.
func rawSubscriber(b *testing.B, r *router, filter string) io.Reader {
	channel := rawChannel(b, r.address)
	testenv.Must(io.WriteString(channel, hello("1.1")+"]]>]]>"+chunk(rpc(1, establish(syslog, filter)))))(b)
	in := bufio.NewReader(channel)
	reader := framing.NewReader(in, 1<<20)
	testenv.Must(reader.ReadHello())(b)
	reader.Chunked, reader.Strict = true, true
	testenv.Must(reader.Read())(b)
	return in
}

const eventText, firstNumber = "update %v: 12 prefixes received from neighbor %v", 10_000_000

func BenchmarkNotificationsOverSSH(b *testing.B) {
	for _, load := range []struct {
		name, filter       string
		subscribers, count int
	}{
		{"one", "", 1, 3_000_000},
		{"xpath", tag("stream-xpath-filter", "/pushlab-events:syslog-message[severity='info']"), 1, 3_000_000},
		{"fan-out", "", 100, 60_000},
	} {
		for _, source := range []string{"emit", "scenario"} {
			b.Run(load.name+"/"+source, func(b *testing.B) {
				var ours, bare float64
				var frame []byte
				for b.Loop() {
					var rate float64
					rate, frame = notificationRate(b, source, load.filter, load.subscribers, scaled(load.count))
					ours, bare = ours+rate, bare+bareRate(b, frame, load.subscribers, scaled(load.count))
				}
				b.ReportMetric(float64(len(frame)), "bytes/msg")
				b.ReportMetric(ours/float64(b.N), "msgs/s")
				b.ReportMetric(bare/float64(b.N), "bare-msgs/s")
				b.ReportMetric(ours/bare, "of-bare")
			})
		}
	}
}

// notificationRate checks that each subscriber's last message is the last event: none was lost or added.
func notificationRate(b *testing.B, source, filter string, subscribers, count int) (rate float64, frame []byte) {
	scenario, lastText := "none", fmt.Sprintf(eventText, firstNumber+count-1, "")
	if source == "scenario" {
		scenario = file(b, "s.yaml", fmt.Sprintf(`{wait-for-receivers: true, sources: {start: 2s, rate: 10000000, count: %d,
			values: {id: {sequence: {from: %d}}, peer: {range: [1, 9]}},
			steps: {streams: syslog, event: {"pushlab-events:syslog-message": {severity: info, message: %q}}}}}`, count, firstNumber, fmt.Sprintf(eventText, "${id}", "${peer}")))
	}
	r, event := startRouter(b, "--scenario", scenario), logEvent(lastText+"1")
	defer r.signal(9)
	defer time.AfterFunc(2*patience, func() { r.signal(9) }).Stop() // missing events would be waited for
	var readers []io.Reader
	for range subscribers {
		readers = append(readers, rawSubscriber(b, r, filter))
	}
	emitted := make(chan error, 1)
	if emitter := r.connect(); source == "emit" {
		go func() {
			_, err := emitter.Call(b.Context(), emit(event, syslog, tag("count", fmt.Sprint(count)), tag("wait-for-receivers", "true")))
			emitted <- err
		}()
		defer func() { testenv.Check(b, <-emitted) }()
	}
	size := len(chunk(tag(`notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"`, tag("eventTime", "2026-01-01T00:00:00.000000Z"), event)))
	rate, last := drain(b, readers, size, count)
	for _, frame = range last {
		wantIn(b, string(frame), "\n#", lastText, "</notification>\n##\n")
	}
	return rate, frame
}
