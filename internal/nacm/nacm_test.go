package nacm_test

import (
	"testing"

	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/treetest"
)

const policy = `{"ietf-netconf-acm:nacm": {"groups": {"group": [{"name": "ops", "user-name": ["olga"]}]}, "rule-list": [{"name": "l", "group": ["*"], "rule": [
	{"name": "secret", "path": "/ietf-interfaces:interfaces/interface[name='secret']", "action": "deny"},
	{"name": "own", "path": "/ietf-system:system/authentication/user[name=$USER]", "access-operations": "update", "action": "permit"},
	{"name": "text", "path": "/ietf-interfaces:interfaces/interface/description", "access-operations": "create update", "action": "permit"},
	{"name": "kill", "rpc-name": "kill-session", "action": "permit"},
	{"name": "lock", "module-name": "ietf-netconf", "access-operations": "exec", "action": "deny"}]}]}}`

func TestRulesApplyInOrderAndThenTheDefaults(t *testing.T) {
	s := testenv.Must(modules.Load(modules.Request{}))(t).Schema
	parse := func(text string) *tree.Node { return treetest.Parse(t, s, text) }
	config := tree.Merge(parse(policy), parse(`{"ietf-interfaces:interfaces": {"interface": [{"name": "a"}, {"name": "secret"}]},
		"ietf-system:system": {"authentication": {"user": [{"name": "olga", "password": "$0$a"}, {"name": "paul", "password": "$0$a"}]}}}`))
	counters := new(nacm.Counters)
	p := nacm.NewPolicy(s, config, "admin", counters)
	olga, stranger := p.For("olga"), p.For("stranger")

	for operation, want := range map[string][2]bool{
		"ietf-netconf:kill-session": {true, false}, "ietf-netconf:lock": {false, true}, "ietf-netconf:close-session": {true, true},
		"pushlab-control:emit": {false, false}, "ietf-subscribed-notifications:kill-subscription": {false, false},
	} {
		path := schema.Path{{Node: s.Find(operation)}}
		if got := [2]bool{olga.Exec(path) == nil, stranger.Exec(path) == nil}; got != want || p.For("admin").Exec(path) != nil {
			t.Errorf("%s: got %v", operation, got)
		}
	}
	for change, want := range map[string]bool{
		`"ietf-interfaces:interfaces": {"interface": [{"name": "a"}]}`:                               true,
		`"ietf-interfaces:interfaces": {"interface": [{"name": "a", "description": "x"}]}`:           true,
		`"ietf-interfaces:interfaces": {"interface": [{"name": "b", "description": "x"}]}`:           false,
		`"ietf-interfaces:interfaces": {"interface": [{"name": "secret", "description": "x"}]}`:      false,
		`"ietf-system:system": {"authentication": {"user": [{"name": "olga", "password": "$0$b"}]}}`: true,
		`"ietf-system:system": {"authentication": {"user": [{"name": "paul", "password": "$0$b"}]}}`: false,
	} {
		if err := olga.Write(config, tree.Merge(config, parse("{"+change+"}"))); (err == nil) != want {
			t.Errorf("%s: got %v", change, err)
		}
	}
	if seen := olga.Readable(config); seen.Get(nacm.Top) != nil || seen.Get("ietf-interfaces:interfaces/interface").Len() != 1 {
		t.Errorf("olga reads %s", seen)
	}
	if state := counters.State(s).Get(nacm.Top); state.Get("denied-operations").Uint() != 6 || state.Get("denied-data-writes").Uint() != 3 {
		t.Errorf("got %s", state)
	}
	if nacm.Check(s, config, parse(`{"ietf-netconf-acm:nacm": {"rule-list": [{"name": "l", "rule": [{"name": "r", "path": "/ietf-interfaces:interfazes"}]}]}}`)) == nil {
		t.Error("a rule that names no node was accepted")
	}
}
