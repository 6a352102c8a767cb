package tests

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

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
