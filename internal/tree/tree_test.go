package tree_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
	"github.com/pushlab/pushlab/internal/xmldom"
)

var everything = []string{"types", "farm", "staff", "weather"}

func TestTreesSurviveBothEncodings(t *testing.T) {
	s := treetest.Model(t).Schema
	for seed := range uint64(300) {
		want := treetest.NewGenerator(s, seed, everything...).Tree(80)
		text := tree.AppendJSON(nil, want)
		if !json.Valid(text) {
			t.Fatalf("seed %d: not JSON: %s", seed, text)
		}
		for _, encoded := range []string{want.String(), string(text)} {
			if got := treetest.Parse(t, s, encoded); !tree.Equal(got, want) {
				t.Fatalf("seed %d:\n%s\nreads back as\n%s", seed, encoded, got)
			}
		}
	}
}

func TestADiffTurnsOneTreeIntoTheOther(t *testing.T) {
	s := treetest.Model(t).Schema
	for seed := range uint64(500) {
		g := treetest.NewGenerator(s, seed, everything...)
		before := g.Tree(100)
		// The second pair shares no structure.
		for _, after := range []*tree.Node{g.Change(before, 1+g.IntN(40)), g.Tree(100)} {
			replica := before
			for c := range tree.Diff(before, after) {
				replica = replica.Apply(c)
			}
			if !tree.Equal(sorted(replica), sorted(after)) {
				t.Fatalf("seed %d:\n got %s\nwant %s", seed, replica, after)
			}
		}
	}
}

// sorted hides the order of a state leaf-list, which means nothing (RFC 7950, 7.7.7).
func sorted(root *tree.Node) *tree.Node {
	weather := root.Get("farm:weather")
	if gusts := weather.Get("gusts"); gusts != nil {
		entries := slices.SortedFunc(weather.All("gusts"), func(a, b *tree.Node) int { return strings.Compare(a.Text(), b.Text()) })
		weather = weather.Set(gusts.Schema(), nil)
		for _, e := range entries {
			weather = weather.Put(e)
		}
	}
	return root.Put(weather)
}

func TestMovingOneEntryIsOneChange(t *testing.T) {
	s := treetest.Model(t).Schema
	queue := func(items string) *tree.Node { return treetest.Parse(t, s, `{"farm:types": {"queue": [`+items+`]}}`) }
	changes := slices.Collect(tree.Diff(queue(`"a","b","c","d"`), queue(`"b","c","d","a"`)))
	if len(changes) != 1 || changes[0].Kind != tree.Moved || changes[0].New.Text() != "a" || changes[0].After.Text() != "d" {
		t.Errorf("got %v", changes)
	}
}

func TestInsertingAtOnePlaceOutlastsTheGapsInRanks(t *testing.T) {
	s := treetest.Model(t).Schema
	b := tree.Build(s, "farm:types").Leaf("queue", "first").Leaf("queue", "last")
	want := []string{"first", "last"}
	for i := range 100 {
		name := fmt.Sprint(i)
		list := b.Leaf("queue", name).Node().Get("queue")
		b.Put(list.MoveAfter(name, list.Lookup("first")))
		want = slices.Insert(want, 1, name)
	}
	if !slices.EqualFunc(slices.Collect(b.Node().All("queue")), want, func(n *tree.Node, text string) bool { return n.Text() == text }) {
		t.Errorf("got %s", b.Node())
	}
}

func TestBadPayloadsGetTheirTags(t *testing.T) {
	s := treetest.Model(t).Schema
	farm := func(inside string) string { return `<farm xmlns="urn:test:farm">` + inside + `</farm>` }
	for text, want := range map[string]rpcerror.Tag{
		farm(`<open>maybe</open>`):                         rpcerror.InvalidValue,
		farm(`<opne/>`):                                    rpcerror.UnknownElement,
		farm(`<open xmlns="urn:x"/>`):                      rpcerror.UnknownNamespace,
		farm(`<barn/>`):                                    rpcerror.MissingElement,
		farm(`<volts>1</volts><panels>1</panels>`):         rpcerror.BadElement,
		farm(strings.Repeat(`<open>true</open>`, 2)):       rpcerror.BadElement,
		farm(`text`):                                       rpcerror.BadElement,
		`{"farm:farm": {"open": "true"}}`:                  rpcerror.InvalidValue,
		`{"farm:types": {"big": 1}}`:                       rpcerror.InvalidValue,
		`{"farm:farm": {"barn": {"name": 1}}}`:             rpcerror.BadElement,
		`{"farm:farm": {"barn": [{"name":1},{"name":1}]}}`: rpcerror.BadElement,
		`{"farm": {}}`:                                     rpcerror.UnknownNamespace,
	} {
		_, err := datastore.Load(tree.Decoder{Schema: s}, tree.New(s.Root), "f", []byte(text))
		if all := rpcerror.All(err); len(all) != 1 || all[0].Tag != want || !strings.HasPrefix(err.Error(), "f:1: ") {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestSubtreeFiltersSelectAsRFC6241Says(t *testing.T) {
	s := treetest.Model(t).Schema
	data := treetest.Parse(t, s, `{"farm:types": {"kind": "cow", "tags": ["a", "b"], "text": "x", "farm-shop:text": "y"},
		"farm:farm": {"open": true, "barn": [{"name": 1, "number": 2, "wing": {"side": 1}}, {"name": 2, "number": 3}]}}`)
	for filter, want := range map[string]string{
		``:                      `{}`,
		`<farm xmlns="urn:x"/>`: `{}`,
		`<farm><open/></farm>`:  `{"farm:farm":{"open":true}}`,
		`<farm><barn><name>02</name></barn></farm>`:                       `{"farm:farm":{"barn":[{"name":2,"number":3}]}}`,
		`<farm><barn><name>3</name></barn></farm>`:                        `{}`,
		`<farm><barn><wing/></barn></farm>`:                               `{"farm:farm":{"barn":[{"name":1,"wing":{"side":1}}]}}`,
		`<farm><barn><number>3</number><wing/></barn></farm>`:             `{"farm:farm":{"barn":[{"name":2,"number":3}]}}`,
		`<farm><barn><name/></barn><barn><name>2</name></barn></farm>`:    `{"farm:farm":{"barn":[{"name":1},{"name":2,"number":3}]}}`,
		`<types><text/></types>`:                                          `{"farm:types":{"text":"x","farm-shop:text":"y"}}`,
		`<types><tags>b</tags><kind/></types>`:                            `{"farm:types":{"kind":"farm:cow","tags":["b"]}}`,
		`<types><kind xmlns:z="urn:test:farm">z:cow</kind><int/></types>`: `{"farm:types":{"kind":"farm:cow"}}`,
		`<types a="b"/>`: `{}`,
	} {
		f := tree.CompileSubtree(s, testenv.Must(xmldom.Parse([]byte("<filter>"+filter+"</filter>"), 10))(t))
		got := tree.AppendJSON(nil, testenv.Must(datastore.Filter{Subtree: f}.Apply(data, 0))(t))
		if string(got) != want || f.Matches(data) != (want != "{}") {
			t.Errorf("%s\n got %s\nwant %s", filter, got, want)
		}
	}
}

func TestAnydataKeepsItsMeaningInTheOtherEncoding(t *testing.T) {
	s := testenv.Must(schema.Load(schema.Options{Files: []schema.File{{Name: "m", Text: `module m { yang-version 1.1; namespace urn:m; prefix p;
		identity b; identity i { base b; } anydata any; list l { key k; leaf k { type int8; } leaf id { type identityref { base b; } } } }`}}}))(t)
	const asJSON = `{"m:any":{"m:l":[{"k":1,"id":"m:i"}]}}`
	if got := tree.AppendJSON(nil, treetest.Parse(t, s, treetest.Parse(t, s, asJSON).String())); string(got) != asJSON {
		t.Errorf("got %s", got)
	}
}

func FuzzDecode(f *testing.F) {
	s := treetest.Model(f).Schema
	sample := treetest.NewGenerator(s, 1, everything...).Tree(40)
	f.Add([]byte(sample.String()))
	f.Add(tree.AppendJSON(nil, sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if n, err := datastore.Load(tree.Decoder{Schema: s}, tree.New(s.Root), "f", data); err == nil {
			if again := treetest.Parse(t, s, string(tree.AppendJSON(nil, n))); !tree.Equal(again, n) {
				t.Errorf("%s reads back as %s", n, again)
			}
		}
	})
}
