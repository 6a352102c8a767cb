package netconf

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/login"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/sentlog"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xpath"
)

// Backend is the device that a Server serves. Package device fills it in.
type Backend struct {
	Model     *modules.Model
	Store     *datastore.Store
	State     *datastore.State
	Publisher *publisher.Publisher
	// Dialect is nil for the profile ietf.
	Dialect  *draft2016.Dialect
	Accounts *login.Accounts
	HostKeys []ssh.Signer
	// Policy returns the access control policy in force.
	Policy func() *nacm.Policy
	// Invoke carries out any operation that is not NETCONF's own. Its input has
	// been authorised and validated, and a nil output is answered with <ok/>.
	Invoke func(ctx context.Context, input tree.Message) (*tree.Node, error)

	Faults  *fault.Set
	Journal *sentlog.Log

	// Hostname is for the notification envelope.
	Hostname func() string

	Strict                 bool
	MaxMessage, MaxNesting int
	MaxSessions            int
	LoginTimeout           time.Duration
	XPath                  xpath.Limits
	Logger                 *slog.Logger
}

// A Server serves NETCONF sessions, on listeners and on connections that it calls home on.
type Server struct {
	b       Backend
	started time.Time
	ctx     context.Context
	cancel  context.CancelFunc
	tasks   sync.WaitGroup
	totals  counters

	mu          sync.Mutex
	sessions    map[uint32]*session
	lastID      uint32
	channels    int // open SSH channels, each of which may become a session
	connections int
	statistics  struct{ badHellos, sessions, dropped uint32 }
}

// NewServer returns a server, and adds its monitoring data to the backend's state.
func NewServer(b Backend) *Server {
	s := &Server{b: b, started: time.Now(), sessions: map[uint32]*session{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	b.State.Add(datastore.Source{Tops: []string{monitoringTop}, Read: s.monitoring, Volatile: true})
	return s
}

// Serve accepts connections in the background, until the listener or the server is closed.
func (s *Server) Serve(l net.Listener) {
	s.tasks.Go(func() {
		defer context.AfterFunc(s.ctx, func() { _ = l.Close() })()
		for {
			conn, err := l.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				_ = l.Close() // waits for the other Close, so that the port is free
				return
			case err != nil:
				// Out of descriptors, most likely. Others may be closing theirs.
				s.b.Logger.Warn("cannot accept a connection", "error", err)
				time.Sleep(100 * time.Millisecond)
			default:
				s.tasks.Go(func() { s.accepted(conn) })
			}
		}
	})
}

// spareConnections may be logging in, or being refused, beyond the session limit.
const spareConnections = 256

func (s *Server) accepted(conn net.Conn) {
	if !s.count(&s.connections, s.b.MaxSessions+spareConnections) {
		_ = conn.Close()
		return
	}
	defer s.uncount(&s.connections)
	if err := s.newConnection(conn).serve(s.ctx); err != nil {
		s.b.Logger.Debug("a connection ended", "peer", conn.RemoteAddr(), "error", err)
	}
}

func (s *Server) count(n *int, limit int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if *n >= limit {
		return false
	}
	*n++
	return true
}

func (s *Server) uncount(n *int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*n--
}

// Close ends all sessions and waits for them.
func (s *Server) Close() {
	s.cancel()
	s.tasks.Wait()
}
