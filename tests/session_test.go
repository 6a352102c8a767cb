package tests

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pushlab/pushlab/internal/testenv"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/netconf"
)

// A router is a running "pushlab device".
type router struct {
	*process
	address string
	dial    func(ctx context.Context, address string) (net.Conn, error)
}

func deviceArgs(flags ...string) []string {
	return append([]string{"device", "--listen", "127.0.0.1:0", "--scenario", "none"}, flags...)
}

func startRouter(tb testing.TB, flags ...string) *router {
	tb.Helper()
	return ready(pushlab(tb, deviceArgs(flags...)...))
}

func ready(p *process) *router {
	p.tb.Helper()
	return &router{p, strings.Fields(p.prints("ready: "))[2], func(ctx context.Context, address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}}
}

func (r *router) port() string { return r.address[strings.LastIndex(r.address, ":")+1:] }

func (r *router) login(login netconf.Login) (*session, error) {
	conn, err := r.dial(deadline(r.tb), r.address)
	if err != nil {
		return nil, err
	}
	return open(r.tb, conn, login)
}

func (r *router) connect() *session {
	r.tb.Helper()
	return testenv.Must(r.login(netconf.Login{}))(r.tb)
}

type session struct {
	*netconf.Client
	tb testing.TB
}

func open(tb testing.TB, conn net.Conn, login netconf.Login) (*session, error) {
	client, err := netconf.NewClient(deadline(tb), conn, login)
	if err == nil {
		tb.Cleanup(func() { _ = client.Close() })
	}
	return &session{client, tb}, err
}

func listen(tb testing.TB) (net.Listener, int) {
	l := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))(tb)
	tb.Cleanup(func() { _ = l.Close() })
	return l, l.Addr().(*net.TCPAddr).Port
}

func accept(tb testing.TB, l net.Listener) net.Conn {
	tb.Helper()
	testenv.Check(tb, l.(*net.TCPListener).SetDeadline(time.Now().Add(patience)))
	return testenv.Must(l.Accept())(tb)
}

// answer takes the next call home.
func answer(tb testing.TB, l net.Listener) *session {
	tb.Helper()
	return testenv.Must(open(tb, accept(tb, l), netconf.Login{}))(tb)
}

func (s *session) ok(operation string) string {
	s.tb.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return string(testenv.Must(s.Call(ctx, operation))(s.tb))
}

// refused expects "tag" or "tag app-tag", and returns the reply.
func (s *session) refused(operation, tags string) string {
	s.tb.Helper()
	reply, err := s.Call(deadline(s.tb), operation)
	if e, ok := errors.AsType[*netconf.Error](err); !ok || strings.TrimSpace(e.Tag+" "+e.AppTag) != tags {
		s.tb.Fatalf("got %v, want %s", err, tags)
	}
	return string(reply)
}

func (s *session) edit(config ...string) {
	s.tb.Helper()
	s.ok(editConfig("running", config...))
}

func (s *session) get(filter string) string {
	s.tb.Helper()
	return s.ok(`<get><filter type="xpath" select="` + filter + `"/></get>`)
}

// shows waits until the state holds all the parts.
func (s *session) shows(filter string, parts ...string) {
	s.tb.Helper()
	eventually(s.tb, func() string { return lacks(s.get(filter), parts...) })
}

func (s *session) establish(terms ...string) string {
	s.tb.Helper()
	return leaf(s.tb, s.ok(establish(terms...)), "id")
}

// next expects the next notification to hold all the parts.
func (s *session) next(parts ...string) string {
	s.tb.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	message := string(testenv.Must(s.Next(ctx))(s.tb))
	wantIn(s.tb, message, parts...)
	return message
}

// until skips notifications up to one that holds a part.
func (s *session) until(part string) string {
	s.tb.Helper()
	for {
		if message := s.next(); strings.Contains(message, part) {
			return message
		}
	}
}

// leaf returns the text of the first element with a name.
func leaf(tb testing.TB, xml, name string) string {
	tb.Helper()
	return find(testenv.Must(xmldom.Parse([]byte(xml), 100))(tb), name).Value()
}

// textAfter returns what stands between a start and the next tag.
func textAfter(xml, start string) string {
	_, rest, _ := strings.Cut(xml, start)
	text, _, _ := strings.Cut(rest, "<")
	return text
}

func find(e *xmldom.Element, name string) *xmldom.Element {
	for _, c := range e.Children {
		if c.Name == name {
			return c
		}
		if found := find(c, name); found != nil {
			return found
		}
	}
	return nil
}

const (
	ietf         = "urn:ietf:params:xml:ns:yang:ietf-"
	snNS         = ` xmlns="` + ietf + `subscribed-notifications"`
	sn           = "ietf-subscribed-notifications:"
	netconfAll   = "<stream>NETCONF</stream>"
	syslog       = "<stream>syslog</stream>"
	receiversAt  = "/" + sn + "subscriptions/subscription"
	interfacesAt = "/ietf-interfaces:interfaces"
)

func tag(name string, content ...string) string {
	bare, _, _ := strings.Cut(name, " ")
	return "<" + name + ">" + strings.Join(content, "") + "</" + bare + ">"
}

// in is tag for an element of a module whose name begins with "ietf-".
func in(module, name string, content ...string) string {
	return tag(name+` xmlns="`+ietf+module+`"`, content...)
}

func editConfig(target string, config ...string) string {
	return tag("edit-config", tag("target", tag(target)), tag(`config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0"`, config...))
}

func getConfig(source string, more ...string) string {
	return tag("get-config", tag("source", tag(source)), strings.Join(more, ""))
}

func getData(datastore string, more ...string) string {
	return in("netconf-nmda", "get-data", tag("datastore", "ietf-datastores:"+datastore), strings.Join(more, ""))
}

func establish(terms ...string) string { return tag("establish-subscription"+snNS, terms...) }

func byID(operation, id string, more ...string) string {
	return tag(operation+snNS, tag("id", id), strings.Join(more, ""))
}

func port(name string, more ...string) string {
	return in("interfaces", "interfaces", tag("interface", tag("name", name), tag("type", "iana-if-type:ethernetCsmacd"), strings.Join(more, "")))
}

func ports(count int) string {
	var all strings.Builder
	for i := range count {
		all.WriteString(tag("interface", tag("name", fmt.Sprint("eth", i)), `<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type>`,
			tag("description", "a port")))
	}
	return in("interfaces", "interfaces", all.String())
}

func logEvent(message string) string {
	return tag(`syslog-message xmlns="urn:pushlab:events"`, tag("severity", "info"), tag("message", message))
}

func emit(event string, more ...string) string {
	return tag(`emit xmlns="urn:pushlab:control"`, tag("event", event), strings.Join(more, ""))
}

func say(message string, more ...string) string {
	return emit(logEvent(message), append(more, syslog)...)
}

func callHome(address string, port int, more ...string) string {
	return tag(`netconf-receiver xmlns="urn:pushlab:netconf-notif"`, tag("remote-address", address), tag("remote-port", fmt.Sprint(port)), strings.Join(more, ""))
}

// subscription replaces a configured subscription and its receiver.
func subscription(id int, receiver string, terms ...string) string {
	name := fmt.Sprint("r", id)
	return tag("subscriptions"+snNS,
		tag(`subscription nc:operation="replace"`, tag("id", fmt.Sprint(id)), strings.Join(terms, ""),
			tag("receivers", tag("receiver", tag("name", name), in("subscribed-notif-receivers", "receiver-instance-ref", name)))),
		in("subscribed-notif-receivers", "receiver-instances", tag(`receiver-instance nc:operation="replace"`, tag("name", name), receiver)))
}

func noSubscriptions() string { return tag(`subscriptions nc:operation="remove"` + snNS) }

func user(name string, credentials ...string) string {
	return in("system", "system", tag("authentication", tag("user", tag("name", name), strings.Join(credentials, ""))))
}

// rule gives the user "guest" one more access control rule.
func rule(name, action, what string) string {
	return in("netconf-acm", "nacm", tag("groups", tag("group", tag("name", "guests"), tag("user-name", "guest"))),
		tag("rule-list", tag("name", "guests"), tag("group", "guests"), tag("rule", tag("name", name), what, tag("action", action))))
}

var guest = netconf.Login{User: "guest", Password: "secret"}

func withGuest() string { return user("guest", tag("password", "$0$secret")) }
