package tests

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/testenv"
)

// Each benchmark measures its baseline in the same run, and reports the ratio.

// scaled returns a size, or a token one for the short run that only keeps the benchmarks working.
func scaled(n int) int {
	if testing.Short() {
		return max(1, n/50)
	}
	return n
}

// bareRate returns how many frames a second x/crypto/ssh alone carries, in batches of 32 KiB.
func bareRate(b *testing.B, frame []byte, count int) float64 {
	l, _ := listen(b)
	_, key, err := ed25519.GenerateKey(nil)
	testenv.Check(b, err)
	config := &ssh.ServerConfig{NoClientAuth: true}
	config.AddHostKey(testenv.Must(ssh.NewSignerFromKey(key))(b))
	go func() {
		conn, _ := l.Accept()
		_, channels, requests, err := ssh.NewServerConn(conn, config)
		if err != nil {
			return // the client fails too
		}
		go ssh.DiscardRequests(requests)
		channel, requests, _ := (<-channels).Accept()
		_ = (<-requests).Reply(true, nil)
		for batch := bytes.Repeat(frame, 32<<10/len(frame)); err == nil; {
			_, err = channel.Write(batch)
		}
	}()
	channel := rawChannel(b, l.Addr().String())
	defer func() { _ = channel.Close() }()
	return drain(b, channel, len(frame), count)
}

// drain reads messages of one size without parsing them, so that the client is not what is measured.
func drain(b *testing.B, from io.Reader, size, count int) float64 {
	buffer, began := make([]byte, 256<<10), time.Now()
	for left := size * count; left > 0; {
		left -= testenv.Must(from.Read(buffer[:min(left, len(buffer))]))(b)
	}
	return float64(count) / time.Since(began).Seconds()
}

func BenchmarkNotificationsOverSSH(b *testing.B) {
	for name, filter := range map[string]string{"unfiltered": "", "xpath": tag("stream-xpath-filter", "/pushlab-events:syslog-message[severity='info']")} {
		b.Run(name, func(b *testing.B) {
			r, count := startRouter(b), scaled(2_000_000)
			event := logEvent("interface eth1: 12 prefixes received from neighbor")
			channel, emitter := rawChannel(b, r.address), r.connect()
			testenv.Must(io.WriteString(channel, hello("1.1")+"]]>]]>"+chunk(rpc(1, establish(syslog, filter)))))(b)
			in := bufio.NewReader(channel)
			reader := framing.NewReader(in, 1<<20)
			testenv.Must(reader.ReadHello())(b)
			reader.Chunked, reader.Strict = true, true
			testenv.Must(reader.Read())(b)
			emitter.ok(emit(event, syslog))
			frame := []byte(chunk(string(testenv.Must(reader.Read())(b))))
			for b.Loop() {
				bare, done := bareRate(b, frame, count), make(chan error)
				go func() {
					_, err := emitter.Call(b.Context(), emit(event, syslog, tag("count", fmt.Sprint(count)), tag("wait-for-receivers", "true")))
					done <- err
				}()
				ours := drain(b, in, len(frame), count)
				testenv.Check(b, <-done)
				b.ReportMetric(float64(len(frame)), "bytes/msg")
				b.ReportMetric(ours, "msgs/s")
				b.ReportMetric(bare, "bare-msgs/s")
				b.ReportMetric(ours/bare, "of-bare")
			}
		})
	}
}

// timed returns the mean seconds that f takes.
func timed(count int, f func(i int)) float64 {
	began := time.Now()
	for i := range count {
		f(i)
	}
	return time.Since(began).Seconds() / float64(count)
}

func BenchmarkOneLeafEdit(b *testing.B) {
	for _, keep := range []string{"memory", "state"} {
		b.Run(keep, func(b *testing.B) {
			cost := func(interfaces int) float64 {
				var flags []string
				if keep == "state" {
					flags = []string{"--state", b.TempDir()}
				}
				s := startRouter(b, flags...).connect()
				s.edit(ports(interfaces))
				return timed(scaled(5000), func(i int) { s.edit(port(fmt.Sprint("eth", i%interfaces), tag("description", fmt.Sprint(i)))) })
			}
			for b.Loop() {
				small, large := cost(100), cost(scaled(10_000))
				b.ReportMetric(small*1e6, "µs/edit@100")
				b.ReportMetric(large*1e6, "µs/edit@10000")
				b.ReportMetric(large/small, "ratio")
			}
		})
	}
}

// netconfd starts Debian's server, and speaks to it as sshd would. It is spared the encryption.
func netconfd(b *testing.B, config string) (io.Writer, io.Reader) {
	dir := b.TempDir()
	const socket = "socket"
	server := exec.Command(testenv.Program(b, "netconfd"), "--module=ietf-interfaces", "--module=iana-if-type", "--superuser=admin",
		"--startup="+file(b, "startup.xml", tag("config"+base, config)), "--ncxserver-sockname="+socket)
	server.Env, server.Dir = append(os.Environ(), "HOME="+dir), dir
	p := launch(b, server)
	eventually(b, func() string {
		conn, err := net.Dial("unix", filepath.Join(dir, socket))
		if err != nil {
			return err.Error() + p.output()
		}
		testenv.Check(b, conn.Close())
		return ""
	})
	subsystem := exec.Command(testenv.Program(b, "netconf-subsystem"), "--ncxserver-sockname=830@"+socket)
	subsystem.Env, subsystem.Dir = append(server.Env, "USER=admin", "SSH_CONNECTION=127.0.0.1 1 127.0.0.1 830"), dir
	in, out := testenv.Must(subsystem.StdinPipe())(b), testenv.Must(subsystem.StdoutPipe())(b)
	testenv.Check(b, subsystem.Start())
	b.Cleanup(func() { _, _ = subsystem.Process.Kill(), subsystem.Wait() })
	return in, out
}

func BenchmarkGetConfigBesideNetconfd(b *testing.B) {
	count := scaled(10_000)
	timer := func(in io.Writer, out io.Reader) func() float64 {
		reader := framing.NewReader(out, 1<<30)
		testenv.Must(reader.ReadHello())(b)
		testenv.Must(io.WriteString(in, `<?xml version="1.0" encoding="UTF-8"?>`+hello("1.0")+"]]>]]>"))(b)
		return func() float64 {
			return timed(scaled(100), func(int) {
				testenv.Must(io.WriteString(in, `<?xml version="1.0" encoding="UTF-8"?>`+rpc(1, getConfig("running"))+"]]>]]>"))(b)
				want(b, bytes.Count(testenv.Must(reader.Read())(b), []byte("a port")), count)
			})
		}
	}
	channel := rawChannel(b, startRouter(b, "--config", file(b, "c.xml", ports(count))).address)
	pushlab, other := timer(channel, channel), timer(netconfd(b, ports(count)))
	for b.Loop() {
		ours, theirs := pushlab(), other()
		b.ReportMetric(ours*1e3, "ms")
		b.ReportMetric(theirs*1e3, "netconfd-ms")
		b.ReportMetric(theirs/ours, "times-faster")
	}
}

func BenchmarkGeneratorHoldsItsRate(b *testing.B) {
	const rate = 100_000
	count := scaled(10 * rate)
	scenario := file(b, "s.yaml", fmt.Sprintf(`sources: {start: 1s, rate: %d, count: %d, values: {peer: {range: [1, 254]}}, steps: {streams: syslog,
  event: {"pushlab-events:syslog-message": {severity: info, message: "update ${n} from 192.0.2.${peer}"}}}}`, rate, count))
	for b.Loop() {
		channel := rawChannel(b, startRouter(b, "--scenario", scenario).address)
		testenv.Must(io.WriteString(channel, hello("1.0")+"]]>]]>"+rpc(1, establish(syslog))+"]]>]]>"))(b)
		defer time.AfterFunc(patience, func() { _ = channel.Close() }).Stop() // missing events would be waited for
		reader := framing.NewReader(bufio.NewReaderSize(channel, 1<<16), 1<<20)
		read := func(count int) (message []byte) {
			for range count {
				message = testenv.Must(reader.Read())(b)
			}
			return message
		}
		wantIn(b, string(read(3)), "update 1 from")
		held := float64(count-1) / timed(1, func(int) { wantIn(b, string(read(count-1)), fmt.Sprint("update ", count, " from")) })
		b.ReportMetric(held, "events/s")
		b.ReportMetric(held/rate, "of-wanted")
	}
}
