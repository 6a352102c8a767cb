package datastore_test

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
	"github.com/pushlab/pushlab/internal/xmldom"
)

type store struct {
	*datastore.Store
	t      *testing.T
	events []string
}

var alice, bob = datastore.Actor{Session: 1}, datastore.Actor{Session: 2}

func open(t *testing.T, path string, distinct bool) *store {
	t.Helper()
	s := &store{t: t, Store: datastore.New(datastore.Options{Rules: treetest.Model(t).Rules, Path: path, DistinctStartup: distinct, Logger: slog.Default()})}
	testenv.Check(t, s.Start(nil, datastore.Hooks{Confirming: func(e datastore.ConfirmEvent) { s.events = append(s.events, e.Kind) }}))
	t.Cleanup(func() { _ = s.Close() }) // some tests have closed it
	return s
}

func (s *store) parse(op datastore.Operation, xml string) datastore.Edit {
	text := `<config xmlns="urn:test:farm" xmlns:nc="` + rpcerror.BaseNamespace + `" xmlns:y="` + rpcerror.YANGNamespace + `">` + xml + `</config>`
	return datastore.Edit{Default: op, Elements: testenv.Must(xmldom.Parse([]byte(text), 20))(s.t).Children}
}

func (s *store) edit(by datastore.Actor, name datastore.Name, xml string) error {
	return s.Edit(by, name, s.parse(datastore.Merge, xml))
}

func (s *store) want(name datastore.Name, json string) {
	s.t.Helper()
	if got := string(tree.AppendJSON(nil, s.Get(name))); got != json {
		s.t.Errorf("%s is %s, want %s", name, got, json)
	}
}

func wantTag(t *testing.T, err error, tag rpcerror.Tag) {
	t.Helper()
	if all := rpcerror.All(err); len(all) == 0 || all[0].Tag != tag {
		t.Errorf("got %#v, want %s", err, tag)
	}
}

func TestEachEditOperationDoesWhatRFC6241Says(t *testing.T) {
	const start, unchanged = `<types><int>1</int><queue>a</queue><queue>b</queue></types>`, `{"farm:types":{"int":1,"queue":["a","b"]}}`
	for _, c := range []struct {
		op        datastore.Operation
		xml, want string // want is JSON, or an error tag
	}{
		{"merge", `<types><int>2</int><queue>a</queue></types>`, `{"farm:types":{"int":2,"queue":["a","b"]}}`},
		{"merge", `<types nc:operation="replace"><queue>b</queue><queue>a</queue></types>`, `{"farm:types":{"queue":["b","a"]}}`},
		{"replace", `<farm><open>true</open></farm>`, `{"farm:farm":{"open":true}}`},
		{"merge", `<types><int nc:operation="delete"/><flag nc:operation="remove"/></types>`, `{"farm:types":{"queue":["a","b"]}}`},
		{"merge", `<types><flag nc:operation="delete"/></types>`, "data-missing"},
		{"merge", `<types><flag>true</flag><int nc:operation="create">1</int></types>`, "data-exists"},
		{"merge", `<farm><open nc:operation="create">true</open></farm><types nc:operation="delete"/>`, `{"farm:farm":{"open":true}}`},
		{"none", `<types><int>5</int></types>`, unchanged},
		{"none", `<farm><barn><name>1</name><number nc:operation="merge">1</number></barn></farm>`, "data-missing"},
		{"merge", `<types><int nc:operation="melt"/></types>`, "bad-attribute"},
		{"merge", `<types><queue y:insert="first">c</queue><queue y:insert="before" y:value="a">b</queue></types>`, `{"farm:types":{"int":1,"queue":["c","b","a"]}}`},
		{"merge", `<types><queue y:insert="last">a</queue></types>`, `{"farm:types":{"int":1,"queue":["b","a"]}}`},
		{"merge", `<types><queue y:insert="after" y:value="z">c</queue></types>`, "bad-attribute"},
		{"merge", `<types><tags y:insert="first">c</tags></types>`, "unknown-attribute"},
		{"replace", `<farm><barn><name>1</name><stall><id>1</id></stall><stall y:insert="before" y:key="[id='1']"><id>2</id></stall></barn></farm>`,
			`{"farm:farm":{"barn":[{"name":1,"stall":[{"id":2},{"id":1}]}]}}`},
		{"replace", `<farm><volts>1</volts></farm><farm><wind/></farm>`, `{"farm:farm":{"wind":{}}}`},
		{"merge", `<farm><volts>1</volts><wind/></farm>`, "bad-element"},
		{"merge", `<farm><barn><name nc:operation="delete">1</name></barn></farm>`, "bad-attribute"},
		{"merge", `<weather><gusts>1</gusts></weather>`, "unknown-element"},
		{"merge", `<farm><panels>3</panels></farm>`, "operation-failed"},
	} {
		t.Run(c.xml, func(t *testing.T) {
			s := open(t, "", false)
			testenv.Check(t, s.edit(alice, datastore.Running, start))
			if err := s.Edit(alice, datastore.Running, s.parse(c.op, c.xml)); c.want[0] == '{' {
				testenv.Check(t, err)
				s.want(datastore.Running, c.want)
			} else {
				wantTag(t, err, rpcerror.Tag(c.want))
				s.want(datastore.Running, unchanged)
			}
		})
	}
}

func TestContinueOnErrorKeepsTheGoodPartsAndTestOnlyNothing(t *testing.T) {
	s := open(t, "", false)
	edit := s.parse(datastore.Merge, `<types><int>x</int><flag>true</flag></types>`)
	edit.ContinueOnError, edit.TestOnly = true, true
	wantTag(t, s.Edit(alice, datastore.Running, edit), rpcerror.InvalidValue)
	s.want(datastore.Running, `{}`)
	edit.TestOnly = false
	wantTag(t, s.Edit(alice, datastore.Running, edit), rpcerror.InvalidValue)
	s.want(datastore.Running, `{"farm:types":{"flag":true}}`)
}

func TestCandidateIsValidatedAtCommitAndGoesWithItsLock(t *testing.T) {
	s := open(t, "", false)
	testenv.Check(t, s.Lock(alice, datastore.Candidate))
	testenv.Check(t, s.edit(alice, datastore.Candidate, `<staff><vet/></staff>`))
	wantTag(t, s.Commit(alice, datastore.Commit{}), rpcerror.OperationFailed)
	wantTag(t, s.edit(bob, datastore.Candidate, ``), rpcerror.InUse)
	wantTag(t, s.Commit(bob, datastore.Commit{}), rpcerror.InUse)
	wantTag(t, s.Lock(bob, datastore.Candidate), rpcerror.LockDenied)
	s.Leave(alice)
	s.want(datastore.Candidate, `{}`)
	testenv.Check(t, s.edit(bob, datastore.Candidate, `<types><int>1</int></types>`))
	wantTag(t, s.Lock(alice, datastore.Candidate), rpcerror.LockDenied)
	testenv.Check(t, errors.Join(s.Commit(bob, datastore.Commit{}), s.Lock(alice, datastore.Candidate)))
}

func TestAConfirmedCommitIsRevertedUnlessConfirmed(t *testing.T) {
	const committed = `{"farm:types":{"int":1}}`
	minute, key := datastore.Commit{Confirmed: true, Timeout: time.Minute}, new("key")
	persistent := datastore.Commit{Confirmed: true, Timeout: time.Minute, Persist: key}
	for name, c := range map[string]struct {
		first        datastore.Commit
		then         func(s *store) error
		want, events string
	}{
		"timeout":      {minute, func(*store) error { return nil }, `{}`, "start timeout"},
		"confirmation": {minute, func(s *store) error { return s.Commit(alice, datastore.Commit{}) }, committed, "start complete"},
		"cancel":       {minute, func(s *store) error { return s.CancelCommit(alice, nil) }, `{}`, "start cancel"},
		"session end":  {minute, func(s *store) error { s.Leave(alice); return nil }, `{}`, "start cancel"},
		"extension": {minute, func(s *store) error {
			wantTag(s.t, s.Commit(bob, minute), rpcerror.InUse)
			wantTag(s.t, s.Lock(bob, datastore.Running), rpcerror.LockDenied)
			return s.Commit(alice, datastore.Commit{Confirmed: true, Timeout: time.Hour})
		}, committed, "start extend"},
		"persist": {persistent, func(s *store) error {
			s.Leave(alice)
			wantTag(s.t, s.Commit(bob, datastore.Commit{PersistID: new("other")}), rpcerror.InvalidValue)
			return s.Commit(bob, datastore.Commit{PersistID: key})
		}, committed, "start complete"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				path := filepath.Join(t.TempDir(), "config")
				s := open(t, path, false)
				testenv.Check(t, errors.Join(s.edit(alice, datastore.Candidate, `<types><int>1</int></types>`), s.Commit(alice, c.first)))
				open(t, path, false).want(datastore.Running, `{}`) // a restart now would revert it
				testenv.Check(t, c.then(s))
				time.Sleep(2 * time.Minute)
				testenv.Check(t, s.Close())
				if s.want(datastore.Running, c.want); strings.Join(s.events, " ") != c.events {
					t.Errorf("got %v", s.events)
				}
			})
		})
	}
}

func TestWhatWasSavedOpensAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "config")
	for seed := range uint64(30) {
		s := open(t, path, false)
		g := treetest.NewGenerator(s.Rules.Engine().Schema(), seed, "types", "farm", "staff")
		for range 30 {
			_ = s.Replace(alice, datastore.Running, g.Change(s.Get(datastore.Running), 2), true) // the invalid ones are refused
		}
		testenv.Check(t, s.Close())
		open(t, path, false).want(datastore.Running, string(tree.AppendJSON(nil, s.Get(datastore.Running))))
	}
	if got := open(t, path, false).Get(datastore.Running).String(); len(got) < 500 {
		t.Errorf("too little was tried: %s", got)
	}
}

func TestTheFileStaysSmallUnderManyEdits(t *testing.T) {
	path := filepath.Join(t.TempDir(), "config")
	s := open(t, path, false)
	for _, letter := range slices.Repeat([]string{"a", "b"}, 20) {
		testenv.Check(t, s.edit(alice, datastore.Running, `<types><text>`+strings.Repeat(letter, 100_000)+`</text></types>`))
	}
	if size := testenv.Must(os.Stat(path))(t).Size(); size > 2<<20 {
		t.Errorf("it has %d bytes", size)
	}
	open(t, path, false).want(datastore.Running, `{"farm:types":{"text":"`+strings.Repeat("b", 100_000)+`"}}`)
}

func TestWithADistinctStartupOnlyThatIsKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "config")
	s := open(t, path, true)
	testenv.Check(t, s.edit(alice, datastore.Running, `<types><int>1</int></types>`))
	testenv.Check(t, s.Replace(alice, datastore.Startup, s.Get(datastore.Running), true))
	testenv.Check(t, s.edit(alice, datastore.Running, `<types><int>2</int></types>`))
	open(t, path, true).want(datastore.Running, `{"farm:types":{"int":1}}`)
}

func TestFilesLoadWithOrWithoutWrappers(t *testing.T) {
	s := treetest.Model(t).Schema
	const data, base = `<types xmlns="urn:test:farm"><text>é</text></types>`, ` xmlns="` + rpcerror.BaseNamespace + `"`
	for _, text := range []string{
		data, "\ufeff<config>\r\n" + data + "</config>", "<rpc-reply" + base + "><data>" + data + "</data></rpc-reply>]]>]]>\n",
		"<rpc" + base + "><edit-config><target><running/></target><config>" + data + "</config></edit-config></rpc>",
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.Replace(data, "é", "\xe9", 1),
		`{"ietf-restconf:data": {"farm:types": {"text": "é"}}}`,
	} {
		if got := treetest.Parse(t, s, text).String(); got != data {
			t.Errorf("%q gives %s", text, got)
		}
	}
}

func TestDefaultsAreAddedOnlyWhereTheyAreInUse(t *testing.T) {
	m := treetest.Model(t)
	for data, want := range map[string]string{
		`{}`: `{"farm:farm":{"open":true,"capacity":2,"volts":2}}`,
		`{"farm:farm":{"open":false,"panels":1}}`: `{"farm:farm":{"open":false,"panels":1,"tilt":{"degrees":3}}}`,
	} {
		root := treetest.Parse(t, m.Schema, data)
		full := datastore.WithDefaults(m.Engine, root, nil, true, true)
		if got := string(tree.AppendJSON(nil, full)); got != want || !tree.Equal(datastore.Trimmed(full), root) {
			t.Errorf("%s gives %s, and trimmed %s", data, got, datastore.Trimmed(full))
		}
	}
}
