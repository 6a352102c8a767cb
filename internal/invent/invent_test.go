package invent_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/invent"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
)

func notificationsOf(s *schema.Schema, module string) (all []*schema.Node) {
	s.Root.Walk(func(n *schema.Node) {
		if n.Kind == schema.Notification && n.Module.Name == module && publisher.CheckEvent(tree.Message{Node: tree.New(n)}) == nil {
			all = append(all, n)
		}
	})
	return all
}

const device = `{"ietf-system:system": {"hostname": "r1"},
	"ietf-interfaces:interfaces": {"interface": [{"name": "eth0", "type": "iana-if-type:ethernetCsmacd", "admin-status": "up", "oper-status": "up",
		"if-index": 1, "statistics": {"discontinuity-time": "2026-01-01T00:00:00Z"}}]}}`

func inventor(t *testing.T, model *modules.Model, seed uint64, state string) *invent.Inventor {
	return &invent.Inventor{Model: model, Random: rand.New(rand.NewPCG(seed, 0)), Now: time.Unix(1e9, 0), Root: treetest.Parse(t, model.Schema, state)}
}

// yanglint returns the arguments for a model's modules.
func yanglint(t *testing.T, model *modules.Model, dir string) []string {
	args := []string{"-p", dir, "-ii"}
	for _, source := range model.Library.Schemas {
		testenv.Check(t, os.WriteFile(filepath.Join(dir, source.Name+".yang"), []byte(source.Text), 0o600))
	}
	for _, m := range model.Schema.Modules {
		if m.Implemented {
			args = append(append([]string{"-F", m.Name + ":" + strings.Join(m.Features, ",")}, args...), filepath.Join(dir, m.Name+".yang"))
		}
	}
	return args
}

func TestYanglintAcceptsNotificationsOfEveryModule(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles some fifty schemas")
	}
	program, builtin := testenv.Program(t, "yanglint"), treetest.Builtin(t)
	everything, total, kinds, missed := testenv.Must(modules.Load(modules.Request{YANG: builtin}))(t), 0, 0, 0
	for _, name := range builtin {
		if notificationsOf(everything.Schema, name) == nil || slices.Contains(treetest.BeyondYanglint, name) {
			continue
		}
		model, dir := testenv.Must(modules.Load(modules.Request{YANG: []string{name}}))(t), t.TempDir()
		write := func(name string, n *tree.Node) string {
			testenv.Check(t, os.WriteFile(filepath.Join(dir, name), tree.AppendJSON(nil, n), 0o600))
			return filepath.Join(dir, name)
		}
		in, all := inventor(t, model, 1, device), notificationsOf(model.Schema, name)
		in.Fill(append(model.Added, model.Schema.Module(name)), nil)
		var files []string
		for i, kind := range all {
			var failure error
			before := len(files)
			for j := range max(4, 60/len(all)) {
				if m, err := in.Notification(kind); err != nil {
					failure = err
				} else {
					files = append(files, write(fmt.Sprint(i, "-", j, ".json"), m.Root))
				}
			}
			if kinds++; len(files) == before {
				missed++
				t.Logf("%s is skipped: %v", kind, failure)
			}
		}
		if total += len(files); files == nil {
			// Its domains are keyed by an identity that no built-in module defines.
			if name != "ietf-connection-oriented-oam" {
				t.Errorf("%s gives no notification", name)
			}
			continue
		}
		args := slices.Concat([]string{"-t", "notif", "-O", write("state.json", in.Root)}, yanglint(t, model, dir), files)
		if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
			t.Errorf("%s: %s", name, output[max(0, len(output)-600):])
		}
	}
	if t.Logf("%d notifications of %d kinds; %d more kinds are skipped", total, kinds-missed, missed); total < 1000 {
		t.Error("that is too few")
	}
}

func TestStateIsValidAndFollowsTheSeed(t *testing.T) {
	model := treetest.Model(t)
	farm := []*schema.Module{model.Schema.Module("farm")}
	for seed := range uint64(30) {
		in, again := inventor(t, model, seed, "{}"), inventor(t, model, seed, "{}")
		in.Fill(farm, nil)
		if again.Fill(farm, nil); in.Root.String() != again.Root.String() || in.Root.Get("farm:types") == nil {
			t.Fatalf("seed %d gives\n%s\nand\n%s", seed, in.Root, again.Root)
		}
		if err := model.Rules.Config(nil, in.Root); err != nil {
			t.Fatalf("seed %d: %v in\n%s", seed, err, in.Root)
		}
	}
}
