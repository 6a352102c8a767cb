package treetest

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

// Builtin lists the built-in modules that can be compiled.
func Builtin(tb testing.TB) (names []string) {
	tb.Helper()
	for module, pattern := range map[string]string{"freeconf/restconf": "yang/ietf-rfc/*.yang", "pushlab/pushlab": "internal/modules/yang/*.yang"} {
		dir := testenv.Must(exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/"+module).Output())(tb)
		for _, path := range testenv.Must(filepath.Glob(filepath.Join(strings.TrimSpace(string(dir)), pattern)))(tb) {
			names = append(names, strings.TrimSuffix(filepath.Base(path), ".yang"))
		}
	}
	if slices.Sort(names); len(names) < 160 {
		tb.Fatalf("found only %d modules", len(names))
	}
	return slices.DeleteFunc(names, func(name string) bool { return slices.Contains(NeedIEEE, name) })
}

// NeedIEEE import modules of IEEE 802.1Q, which a user must supply.
var NeedIEEE = []string{"ietf-igmp-mld-snooping", "ietf-l2-topology", "ietf-l2-topology-state", "ietf-l2vpn-ntw"}

// BeyondYanglint are those that yanglint 2.1 itself cannot compile.
var BeyondYanglint = []string{
	"ietf-connectionless-oam", "ietf-connectionless-oam-methods", "ietf-dots-call-home", "ietf-dots-signal-channel",
	"ietf-dots-telemetry", "ietf-ipfix-psamp", "ietf-voucher-request",
}
