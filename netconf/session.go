package netconf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/guard"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yanglib"
)

// ending is a termination-reason of RFC 6470.
type ending string

const (
	closed   ending = "closed"
	killed   ending = "killed"
	dropped  ending = "dropped"
	timedOut ending = "timeout"
	badHello ending = "bad-hello"
	other    ending = "other"
)

type session struct {
	*Backend
	conn    *connection
	ctx     context.Context
	cancel  context.CancelFunc
	channel ssh.Channel
	release func() // gives its place under the session limit back
	reader  *framing.Reader
	link    *publisher.Link
	actor   datastore.Actor
	since   time.Time
	counts  counters
	wrote   chan struct{} // fires when notifications have gone

	// answering is held from a request to its reply, and writing around each write.
	answering, writing sync.Mutex
	leaving            sync.Once
}

func (c *connection) newSession(ctx context.Context, channel ssh.Channel, release func()) *session {
	s := &session{Backend: &c.server.b, conn: c, channel: channel, release: release, since: time.Now(), wrote: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancel(ctx)
	s.reader = framing.NewReader(channel, s.MaxMessage)
	s.reader.Strict = s.Strict
	c.server.mu.Lock()
	defer c.server.mu.Unlock()
	c.server.lastID = max(1, c.server.lastID+1)
	c.server.statistics.sessions++
	s.actor = datastore.Actor{Session: c.server.lastID, User: c.ssh.User(), Host: c.flow.Remote.Addr()}
	return s
}

func (s *session) run() {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer s.cancel()
	tasks.Go(func() {
		<-s.ctx.Done()
		// CloseWrite must not run beside a write. One that is stuck ends with the channel.
		if s.writing.TryLock() {
			_ = s.channel.CloseWrite() // the peer may be gone
			s.writing.Unlock()
		}
		closeChannel(s.channel, 0)
	})
	if reason, err := s.greet(); err != nil {
		s.complain(err)
		s.leave(reason, 0)
		return
	}
	s.link = s.Publisher.NewLink(publisher.Peer{
		Name: "session-" + strconv.Itoa(int(s.actor.Session)), User: s.actor.User, Flow: s.conn.flow, Marking: s.conn.marking,
		WantsCompletion: s.Dialect != nil,
	})
	s.conn.server.enter(s)
	s.conn.occupy(1)
	defer s.conn.occupy(-1)
	s.announce("netconf-session-start", func(*tree.Builder) {})
	tasks.Go(func() {
		defer s.cancel()
		guard.Do(s.Logger, "a notification", s.sendNotifications)
	})
	defer s.conn.home.adopt(s)()
	reason := other
	guard.Do(s.Logger, "a request", func() { reason = s.answerAll() })
	s.leave(reason, 0)
	s.Store.Leave(s.actor) // again: a request may have been under way when the session was killed
}

// complain tells the client, where a person using ssh sees it, why its session ends.
func (s *session) complain(err error) {
	if !errors.Is(err, io.EOF) && s.ctx.Err() == nil {
		s.Logger.Warn("ending a NETCONF session", "session", s.actor.Session, "peer", s.conn.flow.Remote, "cause", err)
		s.writing.Lock()
		defer s.writing.Unlock()
		_, _ = fmt.Fprintf(s.channel.Stderr(), "pushlab: %v\n", err)
	}
}

// greet exchanges hellos (RFC 6241, 8.1).
func (s *session) greet() (ending, error) {
	timer := time.AfterFunc(s.LoginTimeout, s.cancel)
	hello := appendHello(nil, s.Model.Library.Capabilities, s.actor.Session)
	s.writing.Lock()
	_, err := s.channel.Write(framing.Append(hello, false))
	s.writing.Unlock()
	if err == nil {
		hello, err = s.reader.ReadHello()
	}
	switch {
	case !timer.Stop() || s.conn.timedOut.Load():
		return timedOut, context.DeadlineExceeded
	case errors.Is(err, io.EOF):
		return dropped, err
	case err != nil:
		return badHello, err
	}
	peer, err := parseHello(hello, s.MaxNesting)
	if err == nil && peer.session != "" {
		err = errors.New("a client's hello must not have a session-id (RFC 6241, 8.1)")
	}
	s.reader.Chunked = peer.has(yanglib.Base11)
	return badHello, err
}

func (s *session) answerAll() ending {
	for s.ctx.Err() == nil {
		message, err := s.reader.Read()
		if errors.Is(err, framing.ErrFraming) {
			s.complain(err)
			s.write(s.reply(nil, nil, s.malformed(err)))
			return other
		}
		if err != nil && !errors.Is(err, framing.ErrTooBig) {
			break
		}
		if last := s.answer(message, err != nil); last {
			break
		}
	}
	return dropped
}

func (s *session) malformed(cause error) error {
	tag := rpcerror.MalformedMessage
	if errors.Is(cause, xmldom.ErrTooDeep) {
		tag, cause = rpcerror.TooBig, fmt.Errorf("%w (--max-nesting)", cause)
	} else if errors.Is(cause, xmldom.ErrTooMany) {
		tag, cause = rpcerror.TooBig, fmt.Errorf("%w (one for each 32 bytes of --max-message)", cause)
	} else if !s.reader.Chunked {
		tag = rpcerror.OperationFailed // base:1.0 does not know the other (RFC 6241, appendix A)
	}
	return rpcerror.New(tag, "%v", cause).In(rpcerror.RPC)
}

func (s *session) write(framed []byte) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if _, err := s.channel.Write(framed); err != nil {
		s.cancel()
	}
}

// leave gives up all that the session holds. Only the first call counts.
func (s *session) leave(reason ending, killer uint32) {
	s.leaving.Do(func() {
		if s.link != nil {
			s.link.Close()
		}
		s.Store.Leave(s.actor)
		s.conn.server.exit(s, reason)
		s.release()
		s.announce("netconf-session-end", func(b *tree.Builder) {
			if b.Leaf("termination-reason", string(reason)); reason == killed {
				b.Uint("killed-by", uint64(killer))
			}
		})
	})
}

func (s *session) announce(notification string, more func(*tree.Builder)) {
	b := tree.Build(s.Model.Schema, "ietf-netconf-notifications:"+notification)
	s.actor.Describe(b)
	more(b)
	s.Publisher.Notify(b)
}

func (s *Server) enter(joined *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions[joined.actor.Session] = joined
}

func (s *Server) exit(left *session, reason ending) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, left.actor.Session)
	if reason == badHello {
		s.statistics.badHellos++
	} else if reason != closed && reason != killed {
		s.statistics.dropped++
	}
}
