package tests

import (
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A replica is a receiver's copy of a selection. It refuses a patch that does not fit what it has.
type replica struct {
	t       *testing.T
	decoder tree.Decoder
	root    *tree.Node
	patchID int
	used    map[string]int
}

func (r *replica) read(xml, name string) *tree.Node {
	return testenv.Must(r.decoder.Data(find(testenv.Must(xmldom.Parse([]byte(xml), 100))(r.t), name).Children))(r.t)
}

// path reads a resource identifier of RFC 8040.
func (r *replica) path(target string) (path schema.Path) {
	at := r.decoder.Schema.Root
	for _, segment := range strings.Split(target, "/")[1:] {
		name, keys, keyed := strings.Cut(segment, "=")
		at = at.Find(name)
		e := &xmldom.Element{Namespace: at.Module.Namespace, Name: at.Name, Scope: tree.ModuleScope(r.decoder.Schema)}
		for i, key := range strings.Split(keys, ",") {
			text := testenv.Must(url.PathUnescape(key))(r.t)
			if keyed && at.Kind == schema.List {
				e.Children = append(e.Children, &xmldom.Element{Namespace: e.Namespace, Name: at.Keys[i].Name, Text: text, Scope: e.Scope})
			} else {
				e.Text = text
			}
		}
		step := schema.Step{Node: at}
		if keyed {
			step = testenv.Must(r.decoder.Step(at, e, path))(r.t)
		}
		path = path.With(step)
	}
	return path
}

func (r *replica) apply(message string) {
	patch := find(testenv.Must(xmldom.Parse([]byte(message), 100))(r.t), "yang-patch")
	if patch == nil {
		r.root, r.patchID = r.read(message, "datastore-contents"), 0
		return
	}
	want(r.t, patch.Child("patch-id").Value(), fmt.Sprint(r.patchID))
	r.patchID++
	for edit := range patch.All("edit") {
		operation, path := edit.Child("operation").Value(), r.path(edit.Child("target").Value())
		last, above := path[len(path)-1], path[:len(path)-1]
		r.used[operation]++
		var value *tree.Node
		if e := edit.Child("value"); e != nil {
			value = testenv.Must(r.decoder.Instance(last.Node, e.Children[0], above))(r.t)
		}
		if operation != "move" {
			r.root = r.root.SetAt(path, value)
		}
		if operation == "move" || operation == "insert" {
			parent := r.root.At(above)
			list, previous := parent.Child(last.Node), tree.Entry{}
			if edit.Child("where").Value() == "after" {
				point := r.path(edit.Child("point").Value())
				if previous = list.Lookup(tree.Key(last.Node, point[len(point)-1].Keys)); previous.Node == nil {
					r.t.Fatalf("the point is not there: %s", message)
				}
			}
			r.root = r.root.SetAt(above, parent.Set(last.Node, list.MoveAfter(tree.Key(last.Node, last.Keys), previous)))
		}
	}
}

var selections = []string{
	"/farm:types | /farm:farm | /farm:staff",
	"/farm:types/queue | /farm:types/pair[note]",
	"/farm:farm/barn[number = 1]",
	"/farm:farm/barn/stall[kind = 'farm:cow' or meals > 1]",
	"/farm:farm/barn[name = /farm:farm/capacity]/stall/trough",
	"/farm:farm/barn[last()] | /farm:types/pair[1]",
	"/farm:farm[open = 'true']/barn/wing",
	"/farm:staff/worker[count(../worker) > 1]",
	"//farm:kind",
	`<farm xmlns="urn:test:farm"><barn><number>2</number><stall/></barn></farm>`,
	`<farm xmlns="urn:test:farm"><open>false</open></farm><types xmlns="urn:test:farm"><pair><note/></pair></types>`,
}

func TestAReplicaAlwaysEndsEqualToGetData(t *testing.T) {
	model, dir, used := treetest.Model(t), t.TempDir(), map[string]int{}
	testenv.Check(t, os.CopyFS(dir, treetest.Files))
	r := startRouter(t, "--yang", dir)
	editor, data := r.connect(), tree.New(model.Schema.Root)
	for seed := range uint64(6 * len(selections)) {
		g, s := treetest.NewGenerator(model.Schema, seed, "types", "farm", "staff"), r.connect()
		selection, kind := selections[int(seed)%len(selections)], "xpath-filter"
		if selection[0] == '<' {
			kind = "subtree-filter"
		} else {
			selection = strings.ReplaceAll(selection, ">", "&gt;")
		}
		datastore := []string{"candidate", "running", "operational"}[int(seed)/len(selections)%3]
		t.Log(seed, datastore, selection)
		s.establish(push(datastore), in("yang-push", "datastore-"+kind, selection), onChange(tag("dampening-period", fmt.Sprint(g.IntN(2)))))
		copied := &replica{t: t, decoder: tree.Decoder{Schema: model.Schema}, used: used}
		copied.apply(s.next("push-update"))
		for range 4 {
			for range 1 + g.IntN(8) {
				data = change(editor, g, data, datastore)
			}
			wanted := copied.read(s.ok(getData(datastore, tag(kind, selection))), "data")
			for ctx := deadline(t); copied.root.String() != wanted.String(); {
				message, err := s.Next(ctx)
				if err != nil {
					t.Fatalf("\nthe replica %s\nget-data    %s", copied.root, wanted)
				}
				copied.apply(string(message))
			}
		}
		if editor.ok("<discard-changes/>"); int(seed+1)%len(selections) == 0 {
			data = g.Tree(0) // what the candidate took need not be valid
		}
		testenv.Check(t, s.Close())
	}
	wantIn(t, fmt.Sprint(used), "create", "delete", "replace", "insert", "move")
}

// change makes random edits until the device takes one.
func change(s *session, g *treetest.Generator, data *tree.Node, datastore string) *tree.Node {
	for {
		next, target := g.Change(data, 1+g.IntN(6)), strings.Replace(datastore, "operational", "running", 1)
		config := string(tree.XML{}.AppendChildren(nil, next, ""))
		if _, err := s.Call(deadline(s.tb), tag("copy-config", tag("target", tag(target)), tag("source", tag("config", config)))); err == nil {
			return next
		}
	}
}
