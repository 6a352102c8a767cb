package draft2016

import (
	"cmp"

	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/tree"
)

var (
	renamed = map[string]string{"replay-completed": "replay-complete", "subscription-completed": "notification-complete"}
	// forOneReceiver holds the names for when the subscription itself runs on.
	forOneReceiver = map[string]string{"subscription-started": "added-to-subscription", "subscription-terminated": "removed-from-subscription"}

	reasons = map[publisher.Reason]string{
		publisher.NoSuchSubscription: "subscription-deleted", publisher.FilterUnavailable: "other", publisher.StreamUnavailable: "other",
		publisher.DatastoreNotSubscribable: "other", publisher.UnchangingSelection: "other",
	}
)

// Message returns a message as the dialect has it. Event records stay as they are.
func (d *Dialect) Message(m publisher.Message) publisher.Message {
	event := m.Event()
	if event.Path()[0].Node.DataParent != d.Vocabulary.Root {
		return m
	}
	n := event.Tree().Node
	name := n.Schema().Name
	var b *tree.Builder
	switch {
	case name == "push-update":
		b, m.Encoding = d.update(name, "datastore-contents", n.Get("datastore-contents").Content().Tree, m.Encoding), publisher.XML
	case name == "push-change-update":
		patch := tree.BuildAt(d.Schema, d.Schema.Templates.Find("ietf-yang-patch:yang-patch"))
		carry(patch, n.Get("datastore-changes/yang-patch"))
		b, m.Encoding = d.update(name, "datastore-changes", tree.New(d.Schema.Templates).Put(patch.Node()), m.Encoding), publisher.XML
	case event.Personal:
		b = tree.Build(d.Schema, Module+":"+forOneReceiver[name]).Copy(original(n))
	default:
		b = tree.Build(d.Schema, Module+":"+cmp.Or(renamed[name], name)).Copy(original(n))
		b.Leaf("reason", cmp.Or(reasons[publisher.Reason(n.Get("reason").Text())], "no-resources"))
	}
	if translated := b.Uint("subscription-id", uint64(m.Subscription)).Node(); translated != nil {
		return m.With(publisher.NewEvent(tree.NewMessage(d.Schema, nil, translated)))
	}
	return m // a user's own module lacks the notification
}

// update returns an update, which is XML even where its data is JSON.
func (d *Dialect) update(name, holder string, data *tree.Node, encoding publisher.Encoding) *tree.Builder {
	b := tree.Build(d.Schema, "ietf-yang-push:"+name)
	if encoding == publisher.JSON {
		return b.Leaf(holder+"-json", string(tree.AppendJSON(nil, data)))
	}
	return b.Anydata(holder+"-xml", tree.Content{Tree: data})
}
