package netconf

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yanglib"
)

// Login says how a Client logs in. The zero Login is admin with the password admin.
type Login struct {
	User, Password string
	// Key, if set, is tried before the password.
	Key ssh.Signer
	// HostKey checks the device's key. If nil any is accepted, since lab devices make theirs anew.
	HostKey ssh.HostKeyCallback
}

// A Client is one NETCONF session. Only Close may be called while another method runs.
type Client struct {
	conn     *ssh.Client
	channel  ssh.Channel
	hello    hello
	chunked  bool
	requests int
	early    [][]byte // notifications that came while a reply was awaited

	messages     chan []byte
	err          error // why messages was closed
	closed, done chan struct{}
	closeOnce    func() error
}

// Dial opens a session to "host:port".
func Dial(ctx context.Context, address string, login Login) (*Client, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return NewClient(ctx, conn, login)
}

// NewClient opens a session on a connection, which a device may have made by calling home.
func NewClient(ctx context.Context, conn net.Conn, login Login) (*Client, error) {
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	c, err := open(conn, login)
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = conn.Close()
		if c != nil {
			_ = c.Close()
		}
		return nil, fmt.Errorf("NETCONF session with %s: %w", conn.RemoteAddr(), err)
	}
	return c, nil
}

func open(conn net.Conn, login Login) (*Client, error) {
	config := &ssh.ClientConfig{
		User: cmp.Or(login.User, "admin"), HostKeyCallback: login.HostKey,
		Auth: []ssh.AuthMethod{ssh.Password(cmp.Or(login.Password, "admin"))},
	}
	if login.Key != nil {
		config.Auth = slices.Insert(config.Auth, 0, ssh.PublicKeys(login.Key))
	}
	if config.HostKeyCallback == nil {
		config.HostKeyCallback = ssh.InsecureIgnoreHostKey()
	}
	transport, channels, requests, err := ssh.NewClientConn(conn, conn.RemoteAddr().String(), config)
	if err != nil {
		if strings.Contains(err.Error(), "unable to authenticate") {
			err = fmt.Errorf("the device refused the login of %q", config.User)
		}
		return nil, err
	}
	c := &Client{conn: ssh.NewClient(transport, channels, requests), messages: make(chan []byte, 64), closed: make(chan struct{}), done: make(chan struct{})}
	if c.channel, requests, err = c.conn.OpenChannel("session", nil); err != nil {
		return nil, err
	}
	go ssh.DiscardRequests(requests) // ends with the connection
	if ok, err := c.channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"})); err != nil || !ok {
		return nil, cmp.Or(err, errors.New("the server has no netconf subsystem"))
	}
	if _, err := c.channel.Write(framing.Append(nil, false, appendHello(nil, []string{yanglib.Base10, yanglib.Base11}, 0))); err != nil {
		return nil, err
	}
	reader := framing.NewReader(c.channel, math.MaxInt32-16)
	message, err := reader.ReadHello()
	if err == nil {
		c.hello, err = parseHello(message, xmldom.DefaultDepth)
	}
	if err != nil {
		return nil, err
	}
	c.chunked = c.hello.has(yanglib.Base11)
	reader.Chunked = c.chunked
	c.closeOnce = sync.OnceValue(func() error {
		close(c.closed)
		return c.conn.Close()
	})
	go c.read(reader)
	return c, nil
}

func (c *Client) read(reader *framing.Reader) {
	defer close(c.done)
	defer close(c.messages)
	for {
		message, err := reader.Read()
		if err != nil {
			c.err = err
			return
		}
		select {
		case c.messages <- message:
		case <-c.closed:
			c.err = io.EOF
			return
		}
	}
}

// Capabilities returns those of the server's hello.
func (c *Client) Capabilities() []string { return c.hello.capabilities }

// SessionID returns the session-id of the server's hello.
func (c *Client) SessionID() string { return c.hello.session }

var replyStart = regexp.MustCompile(`^\s*(?:<\?[^>]*>\s*)?<(?:[^:> ]+:)?rpc-reply[\s>/]`)

// Call sends an operation, given as XML without its <rpc>, and returns the whole
// <rpc-reply>. If that holds an rpc-error, it is returned too, as an *Error.
func (c *Client) Call(ctx context.Context, operation string) ([]byte, error) {
	c.requests++
	head := fmt.Appendf(nil, `<rpc xmlns="%s" message-id="%d">`, rpcerror.BaseNamespace, c.requests)
	// A session whose reply was not waited for is out of step, so it ends.
	defer context.AfterFunc(ctx, func() { _ = c.closeOnce() })()
	if _, err := c.channel.Write(framing.Append(nil, c.chunked, head, []byte(operation), []byte("</rpc>"))); err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	for message := range c.messages {
		if replyStart.Match(message[:min(len(message), 200)]) {
			return message, errorIn(message)
		}
		c.early = append(c.early, message)
	}
	return nil, cmp.Or(context.Cause(ctx), fmt.Errorf("the session ended before the reply: %w", c.err))
}

// Next returns the next <notification>, or io.EOF once the session has ended.
func (c *Client) Next(ctx context.Context) ([]byte, error) {
	if len(c.early) > 0 {
		message := c.early[0]
		c.early[0], c.early = nil, c.early[1:]
		return message, nil
	}
	select {
	case message, ok := <-c.messages:
		if !ok {
			return nil, c.err
		}
		return message, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Close drops the connection, which ends the session's subscriptions and locks.
func (c *Client) Close() error {
	err := c.closeOnce()
	<-c.done
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// An Error is the first rpc-error of a reply.
type Error struct{ Type, Tag, AppTag, Path, Message string }

func (e *Error) Error() string {
	text := e.Tag
	if e.AppTag != "" {
		text += " (" + e.AppTag + ")"
	}
	if e.Path != "" {
		text += " at " + e.Path
	}
	return text + ": " + e.Message
}

func errorIn(reply []byte) error {
	if !bytes.Contains(reply, []byte("rpc-error")) {
		return nil
	}
	root, err := xmldom.Parse(reply, math.MaxInt16)
	if err != nil {
		return fmt.Errorf("the reply is not well-formed: %w", err)
	}
	for e := range root.All("rpc-error") {
		if e.Child("error-severity").Value() != "warning" {
			field := func(name string) string { return e.Child("error-" + name).Value() }
			return &Error{field("type"), field("tag"), field("app-tag"), field("path"), field("message")}
		}
	}
	return nil
}
