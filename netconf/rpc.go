package netconf

import (
	"errors"
	"fmt"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// A call is one operation under way.
type call struct {
	*session
	tree.Message
	rights *nacm.Rights
	// last is set by an operation that ends the session.
	last        bool
	establishes bool
	replied     chan struct{}
}

// An operation returns the content of its reply, or nil for <ok/>.
type operation func(*call) ([]byte, error)

// operations holds what the server carries out itself, by schema path.
var operations = map[string]operation{
	"/ietf-netconf:get":                   (*call).get,
	"/ietf-netconf:get-config":            (*call).getConfig,
	"/ietf-netconf:edit-config":           (*call).editConfig,
	"/ietf-netconf:copy-config":           (*call).copyConfig,
	"/ietf-netconf:delete-config":         (*call).deleteConfig,
	"/ietf-netconf:lock":                  (*call).lock,
	"/ietf-netconf:unlock":                (*call).unlock,
	"/ietf-netconf:validate":              (*call).validate,
	"/ietf-netconf:commit":                (*call).commit,
	"/ietf-netconf:cancel-commit":         (*call).cancelCommit,
	"/ietf-netconf:discard-changes":       (*call).discardChanges,
	"/ietf-netconf:close-session":         (*call).closeSession,
	"/ietf-netconf:kill-session":          (*call).killSession,
	"/ietf-netconf-nmda:get-data":         (*call).getData,
	"/ietf-netconf-nmda:edit-data":        (*call).editData,
	"/ietf-netconf-monitoring:get-schema": (*call).getSchema,

	"/notifications:create-subscription":                    (*call).createSubscription,
	"/ietf-subscribed-notifications:establish-subscription": (*call).establishSubscription,
	"/ietf-subscribed-notifications:modify-subscription":    (*call).modifySubscription,
	"/ietf-subscribed-notifications:delete-subscription":    (*call).deleteSubscription,
	"/ietf-subscribed-notifications:kill-subscription":      (*call).killSubscription,
	"/ietf-yang-push:resync-subscription":                   (*call).resyncSubscription,

	"/ietf-subscribed-notifications:subscriptions/subscription/receivers/receiver/reset": (*call).resetReceiver,
}

// answer replies to one message, and reports whether the session is over.
func (s *session) answer(message []byte, tooBig bool) (last bool) {
	s.answering.Lock()
	defer s.answering.Unlock()
	s.conn.marking.relax()
	if tooBig {
		message = message[:min(len(message), 4096)] // enough for the message-id
	}
	rpc, err := xmldom.ParseAtMost(message, s.MaxNesting, max(s.MaxMessage/32, maxHelloNodes))
	switch {
	case tooBig:
		err = rpcerror.New(rpcerror.TooBig, "the message is larger than the limit of %d bytes (--max-message)", s.MaxMessage).In(rpcerror.RPC)
	case err != nil:
		err = s.malformed(fmt.Errorf("the message is not usable XML: %w", err))
	default:
		err = checkEnvelope(rpc)
	}
	c := &call{session: s, replied: make(chan struct{})}
	defer close(c.replied)
	var content []byte
	if s.countRequest(err == nil); err == nil {
		content, err = c.dispatch(rpc.Children[0])
	}
	if err == nil {
		c.letUpdateOvertake()
	}
	s.write(s.reply(rpc, content, err))
	s.link.Replied()
	return c.last
}

func checkEnvelope(rpc *xmldom.Element) error {
	var err *rpcerror.Error
	switch _, identified := rpc.Attr("", "message-id"); {
	case !isBase(rpc, "rpc"):
		err = rpcerror.New(rpcerror.UnknownElement, "expected <rpc> in the namespace %s", rpcerror.BaseNamespace).About(rpc)
	case !identified && !hasAttr(rpc, rpcerror.BaseNamespace, "message-id"):
		err = rpcerror.New(rpcerror.MissingAttribute, "<rpc> needs a message-id").With("bad-attribute", "message-id").About(rpc)
	case len(rpc.Children) == 0:
		err = rpcerror.New(rpcerror.MissingElement, "<rpc> holds no operation").About(rpc)
	case len(rpc.Children) > 1:
		err = rpcerror.New(rpcerror.UnknownElement, "<rpc> holds more than one operation").About(rpc.Children[1])
	default:
		return nil
	}
	return err.In(rpcerror.RPC)
}

func hasAttr(e *xmldom.Element, namespace, name string) bool {
	_, ok := e.Attr(namespace, name)
	return ok
}

// locate finds the operation that a request names.
func (c *call) locate(request *xmldom.Element) (*xmldom.Element, schema.Path, error) {
	action := request.Name == "action" && request.Namespace == rpcerror.YANGNamespace
	if action {
		if len(request.Children) != 1 {
			return nil, nil, rpcerror.New(rpcerror.BadElement, "<action> must hold one top-level node").In(rpcerror.Protocol).About(request)
		}
		request = request.Children[0]
	}
	e, path, err := tree.Decoder{Schema: c.Model.Schema}.Locate(schema.Input, request)
	switch {
	case err == nil && action == (len(path) > 1):
		return e, path, nil
	case err != nil && action && !errors.Is(err, tree.ErrNoMessage):
		return nil, nil, err
	case action && e != nil:
		request = e
	}
	failure := rpcerror.New(rpcerror.OperationNotSupported, "there is no operation %s in the namespace %s", request.Name, schema.Quote(request.Namespace))
	if known := c.Model.Schema.Root.Message(schema.Input, nil, request.Name); known != nil {
		failure.Message += "; the RPC of that name is in " + known.Module.Namespace
	}
	return nil, nil, failure.In(rpcerror.Protocol)
}

func (c *call) dispatch(request *xmldom.Element) ([]byte, error) {
	e, path, err := c.locate(request)
	if err != nil {
		return nil, err
	}
	c.rights = c.Policy().For(c.actor.User)
	input := path[len(path)-1].Node
	if err = c.sabotage(input); err == nil {
		err = c.rights.Exec(path)
	}
	if err == nil {
		c.Message, err = tree.Decoder{Schema: c.Model.Schema}.Message(e, path)
	}
	switch {
	case c.Dialect != nil && input.Module.Name == draft2016.Module:
		return c.inDialect(input, err)
	case err != nil && input.Module.Name == "ietf-subscribed-notifications":
		return nil, publisher.ExplainInput(err)
	case err != nil:
		return nil, err
	}
	if run := operations[input.String()]; run != nil {
		if err := c.checkOwnInput(); err != nil {
			return nil, err
		}
		return run(c)
	}
	return c.invoke()
}

// checkOwnInput leaves references to the operation, which has its own errors for them.
func (c *call) checkOwnInput() error {
	input := c.Node.Schema()
	switch {
	case input.Name == "modify-subscription" && c.Node.Get("id") != nil:
		return nil // the module asks for a target even if only stop-time is to change
	case c.Node.Get("with-origin") != nil && datastore.NameOf(c.Node.Get("datastore").Text()) != datastore.Operational:
		return rpcerror.New(rpcerror.InvalidValue, "with-origin is for the operational datastore only (RFC 8526, 3.1.1.1)")
	}
	return c.Model.Rules.Message(c.Message, nil)
}

// invoke hands an operation to the device.
func (c *call) invoke() ([]byte, error) {
	// Below a container without presence, the nearest other ancestor must exist.
	owner := c.Path[:len(c.Path)-1]
	for len(owner) > 0 && owner[len(owner)-1].Node.Structural() {
		owner = owner[:len(owner)-1]
	}
	if len(owner) > 0 && c.State.Read(tree.Tops{owner[0].Node}).At(owner) == nil {
		return nil, rpcerror.New(rpcerror.DataMissing, "the node to run %s on does not exist", c.Node.Schema().Name).At(owner)
	}
	if err := c.Model.Rules.Message(c.Message, c.State.Read); err != nil {
		return nil, err
	}
	output, err := c.Invoke(fault.WithCaller(c.ctx, fault.Caller{Session: c.actor.Session, Replied: c.replied}), c.Message)
	return outputXML(output), err
}

func (c *call) output() *tree.Builder { return tree.BuildAt(c.Model.Schema, c.Node.Schema().Output()) }

func outputXML(output *tree.Node) []byte {
	return tree.XML{}.AppendChildren(nil, output, rpcerror.BaseNamespace)
}

func (c *call) closeSession() ([]byte, error) {
	c.last = true
	c.leave(closed, 0)
	return nil, nil
}

func (c *call) killSession() ([]byte, error) {
	id := uint32(c.Node.Get("session-id").Uint())
	server := c.conn.server
	server.mu.Lock()
	victim := server.sessions[id]
	server.mu.Unlock()
	switch victim {
	case nil:
		return nil, rpcerror.New(rpcerror.InvalidValue, "there is no session %d", id).In(rpcerror.Protocol)
	case c.session:
		return nil, rpcerror.New(rpcerror.InvalidValue, "a session cannot kill itself; use close-session").In(rpcerror.Protocol)
	}
	victim.leave(killed, c.actor.Session)
	victim.cancel()
	return nil, nil
}
