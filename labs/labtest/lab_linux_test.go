package labtest_test

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pushlab/pushlab/internal/netns"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/labs/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func TestALabsDeviceCanBeDriven(t *testing.T) {
	if !netns.Capable(unix.CAP_SYS_ADMIN) {
		testenv.Missing(t, "network namespaces")
	}
	r2 := labtest.Up(t, "demo").Device("r2")
	if got := r2.State().GetInterfaces().GetInterface("eth1"); *got.BindNiName != "telemetry" {
		t.Errorf("got %+v", got)
	}
	if reply := testenv.Must(r2.Connect().Call(t.Context(), "<get/>"))(t); !strings.Contains(string(reply), "203.0.113.1") {
		t.Errorf("got %s", reply)
	}
}
