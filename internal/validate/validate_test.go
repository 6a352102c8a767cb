package validate_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
)

func TestEachConstraintHasItsTagsAndPath(t *testing.T) {
	m := treetest.Model(t)
	for data, want := range map[string]string{
		`"farm:farm": {"barn": [{"name": 1, "number": 1}, {"name": 2, "number": 1}]}`:       "operation-failed data-not-unique /farm:farm/barn[name='2']",
		`"farm:farm": {"capacity": 1, "barn": [{"name": 1, "stall": [{"id":1},{"id":2}]}]}`: "operation-failed must-violation /farm:farm/barn[name='1']",
		`"farm:farm": {"panels": 3}`:                                                   "operation-failed must-violation /farm:farm/tilt/degrees",
		`"farm:farm": {"battery": false}`:                                              "missing-element  /farm:farm/panels",
		`"farm:farm": {"open": false, "capacity": 1}`:                                  "unknown-element  /farm:farm/capacity",
		`"farm:staff": {"vet": {}}`:                                                    "operation-failed too-few-elements /farm:staff/vet/visits",
		`"farm:staff": {"worker": [{"name": 1, "barn": 2}]}`:                           "data-missing instance-required /farm:staff/worker[name='1']/barn",
		`"farm:staff": {"worker": [{"name": 1, "mate": 2}]}`:                           "data-missing instance-required /farm:staff/worker[name='1']/mate",
		`"farm:staff": {"vet": {"visits": [1]}}, "farm:farm": {"barn": [{"name": 1}]}`: "data-missing missing-choice /farm:staff/vet",
		`"farm:farm": {"panels": 1, "battery": true}`:                                  "missing-element  /farm:staff/guard/dog",
	} {
		errs := rpcerror.All(m.Rules.Config(nil, treetest.Parse(t, m.Schema, "{"+data+"}")))
		if len(errs) == 0 || string(errs[0].Tag)+" "+errs[0].AppTag+" "+errs[0].Path.String() != want {
			t.Errorf("%s\n got %v\nwant %s", data, errs, want)
		}
	}
}

func TestIncrementalValidationEqualsFullValidation(t *testing.T) {
	m := treetest.Model(t)
	for seed := range uint64(50) {
		g := treetest.NewGenerator(m.Schema, seed, "farm", "farm", "staff")
		valid := tree.New(m.Schema.Root)
		for step := range 400 {
			changed := g.Change(valid, 1+g.IntN(2))
			if quick, full := m.Rules.Config(valid, changed), m.Rules.Config(nil, changed); (quick == nil) != (full == nil) {
				t.Fatalf("seed %d, step %d: incrementally %v, in full %v\nfrom %s\n  to %s", seed, step, quick, full, valid, changed)
			}
			quick, err := m.Rules.Edited(valid, changed, true, true)
			if full, fullErr := m.Rules.Edited(valid, changed, false, true); (err == nil) != (fullErr == nil) || !tree.Equal(quick, full) {
				t.Fatalf("seed %d, step %d: pruned to\n%s (%v), and in full to\n%s (%v)", seed, step, quick, err, full, fullErr)
			}
			if err == nil {
				valid = quick
			}
		}
	}
}

func TestAnEditDeletesWhatItsWhenNoLongerAllows(t *testing.T) {
	m := treetest.Model(t)
	before := treetest.Parse(t, m.Schema, `{"farm:farm": {"capacity": 3}}`)
	closed := treetest.Parse(t, m.Schema, `{"farm:farm": {"open": false}}`)
	if got := testenv.Must(m.Rules.Edited(before, tree.Merge(before, closed), true, true))(t); !tree.Equal(got, closed) {
		t.Errorf("got %s", got)
	}
}

func TestVerdictsEqualYanglints(t *testing.T) {
	yanglint, dir := testenv.Program(t, "yanglint"), t.TempDir()
	testenv.Check(t, os.CopyFS(dir, treetest.Files))
	m, verdicts := treetest.Model(t), map[bool]int{}
	g, valid := treetest.NewGenerator(m.Schema, 1, "farm", "farm", "staff"), tree.New(m.Schema.Root)
	for attempt := range 2000 {
		changed := g.Change(valid, 1+g.IntN(2))
		verdict := m.Rules.Config(nil, changed)
		if verdict == nil {
			valid = changed
		}
		if attempt%8 != 0 {
			continue
		}
		name, text := "data.xml", []byte(changed.String())
		if attempt%16 == 0 || len(text) == 0 {
			name, text = "data.json", tree.AppendJSON(nil, changed)
		}
		testenv.Check(t, os.WriteFile(filepath.Join(dir, name), text, 0o600))
		cmd := exec.Command(yanglint, "-t", "config", "farm.yang", "farm-shop.yang", name)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); (err == nil) != (verdict == nil) {
			t.Errorf("%s\nwe say %v\nyanglint says %s", text, verdict, output)
		}
		verdicts[verdict == nil]++
	}
	if min(verdicts[true], verdicts[false]) < 25 {
		t.Errorf("the documents are one-sided: %v", verdicts)
	}
}
