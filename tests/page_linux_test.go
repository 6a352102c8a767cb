package tests

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pushlab/pushlab/internal/testenv"
)

func fetch(t testing.TB, method, url string) (status int, body string) {
	t.Helper()
	response := testenv.Must(http.DefaultClient.Do(testenv.Must(http.NewRequestWithContext(deadline(t), method, url, nil))(t)))(t)
	text := testenv.Must(io.ReadAll(response.Body))(t)
	testenv.Check(t, response.Body.Close())
	return response.StatusCode, string(text)
}

func TestThePageNeedsItsTokenAndHasMetrics(t *testing.T) {
	d := newDesk(t)
	origin, token, _ := strings.Cut(d.up("demo --web").Web, "/?")
	wantIn(t, origin, "http://127.0.0.1:")
	for path, method := range map[string]string{"/": "GET", "/metrics": "GET", "/page/view": "GET", "/page/flap": "POST", "/page/emit": "POST"} {
		for _, query := range []string{"", "?token=", "?" + token + "x"} {
			status, _ := fetch(t, method, origin+path+query)
			want(t, status, http.StatusUnauthorized)
		}
	}
	d.ok("pushlab link collector:eth2 down; pushlab fault -d r1 wrong-dscp --dscp CS1")
	eventually(t, func() string {
		_, metrics := fetch(t, "GET", origin+"/metrics?"+token)
		if strings.Contains(metrics, `pushlab_wrong_packets_total{device="r1",receiver="collector",subscription="1"} 0`) {
			return "no wrong packet is counted"
		}
		return lacks(metrics, `pushlab_link_up{interface="eth1",node="r2",peer_interface="eth2",peer_node="collector"} 0`,
			`pushlab_receiver_state{device="r1",receiver="collector",state="active",subscription="1"} 1`, "pushlab_wrong_packets_total")
	})
}

// A browser is headless Chromium on a page.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func browse(t *testing.T, url string) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.NoSandbox,
		chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(3*patience))
	ctx, cancel := context.WithTimeout(context.Background(), 10*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := browser{t, ctx}
	b.do(chromedp.Navigate(url))
	return b
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testenv.Check(b.t, chromedp.Do(b.ctx, actions...))
}

func (b browser) value(expression string) string {
	b.t.Helper()
	return testenv.Must(chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")")))(b.t)
}

func (b browser) shows(selector string, parts ...string) {
	b.t.Helper()
	eventually(b.t, func() string {
		return lacks(b.value(fmt.Sprintf("document.querySelector(%q)?.innerText", selector)), parts...)
	})
}

// shoot saves a screenshot in the folder $PUSHLAB_TEST_SCREENSHOTS, if that is set.
func (b browser) shoot(name string) {
	if dir := os.Getenv("PUSHLAB_TEST_SCREENSHOTS"); dir != "" {
		picture := testenv.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))(b.t)
		testenv.Check(b.t, os.WriteFile(dir+"/"+name+".png", picture, 0o644))
	}
}

func TestThePageShowsALabAndDrivesIt(t *testing.T) {
	if testing.Short() {
		t.Skip("a browser takes long to start")
	}
	d := newDesk(t)
	b := browse(t, d.up("demo --web").Web)
	d.sh("exec pushlab subscribe -d r1 --dscp AF41 --period 500ms --xpath /system-state/clock")
	b.shows("#devices", "46 (EF), eth1, from 192.0.2.1", "18 (AF21), eth1, VRF telemetry", "operational, every 500ms", "34 (AF41), eth0", "PASS")
	b.shows("#tail", "alarm-notification", "push-update")
	b.shows("#tail", `"perceived-severity":"cleared"`)
	b.shows("#devices", "2/s")
	b.shoot("page")

	b.do(chromedp.Click(chromedp.CSS("#links .flap")))
	b.shows("#tail", `{"name":"eth1","oper-status":"down"}`, `{"name":"eth1","oper-status":"up"}`)
	d.ok("pushlab link r2:eth1 down; pushlab fault -d r1 wrong-dscp --dscp CS1 --subscription 1")
	b.shows("#links li:last-child", "down")
	b.shows("#devices", "FAIL", "wrong DSCP: 8 (CS1), not 46 (EF)")

	const markup = "<img src=x onerror=alert(1)>"
	d.ok(`pushlab edit -d r1 '{"ietf-subscribed-notifications:subscriptions": {"subscription": [{"id": 1, "receivers": {"receiver": [
		{"name": "` + markup + `", "ietf-subscribed-notif-receivers:receiver-instance-ref": "collector"}]}}]}}'`)
	b.shows("#devices", markup)
	storm := d.sh(`exec pushlab emit -d r2 --stream alarms --count 10000000 --rate 20000 '{"ietf-alarms:alarm-notification": {"resource": "fan",
		"alarm-type-id": "pushlab-events:high-temperature", "time": "2026-01-01T00:00:00Z", "perceived-severity": "major", "alarm-text": "storm"}}'`)
	b.shows("#skipped", "not shown")
	b.shoot("storm")
	want(t, b.value("document.getElementById('tail').childElementCount <= 300"), "true")
	b.do(chromedp.SendKeys(chromedp.CSS("#filter"), "R1 onerror"), chromedp.SendKeys(chromedp.CSS("#devices input"), markup+"\r"))
	b.shows("#tail", `"message":"`+markup)
	wantNotIn(t, b.value("document.getElementById('tail').innerText"), "storm")
	want(t, storm.output(), "")
	want(t, b.value("document.images.length + performance.getEntriesByType('resource').filter(r => !r.name.startsWith(location.origin)).length"), "0")

	d.ok("pushlab down")
	b.shows("#notice", "does not answer")
	b.do(chromedp.Navigate(d.up("--web $(pushlab generate clos)").Web))
	b.shows("#devices", "spine1", "leaf4", "active")
	b.shoot("clos")
	want(t, b.value("document.querySelectorAll('#map line.up').length"), "8")
}
