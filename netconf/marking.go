package netconf

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"syscall"

	"github.com/pushlab/pushlab/dscp"
)

// A marking is the DSCP of a TCP connection, which all its subscriptions must agree on (RFC 8639, 2.3).
type marking struct {
	socket net.Conn

	mu     sync.Mutex
	value  dscp.Value
	claims int
	// wrong says that the socket does not have value, because of a fault.
	wrong bool
}

// Claim implements publisher.Marking.
func (m *marking) Claim(code uint8) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	wanted := dscp.Value(code)
	if m.claims > 0 && wanted != m.value {
		return fmt.Errorf("this connection carries a subscription with DSCP %s, and TCP can have only one; open another connection for DSCP %s", m.value, wanted)
	}
	if err := m.set(wanted); err != nil {
		return err
	}
	m.claims++
	return nil
}

// Release implements publisher.Marking. The socket stays marked, since the
// subscription's last messages may not have left yet.
func (m *marking) Release() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.claims--
}

// relax takes a marking off that nobody claims.
func (m *marking) relax() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.claims == 0 {
		_ = m.set(0) // fails only on a closed socket
	}
}

// falsify marks the socket with a wrong value, or with the right one again for nil.
func (m *marking) falsify(wrong *uint8) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if right := m.value; wrong == nil {
		_ = m.set(right) // fails only on a closed socket
	} else if m.set(dscp.Value(*wrong)) == nil {
		m.value, m.wrong = right, true
	}
}

func (m *marking) set(v dscp.Value) error {
	if v == m.value && !m.wrong {
		return nil
	}
	raw, err := rawSocket(m.socket)
	if err == nil {
		err = dscp.Mark(raw, v)
	}
	if err == nil {
		m.value, m.wrong = v, false
	}
	return err
}

func rawSocket(c net.Conn) (syscall.RawConn, error) {
	if socket, ok := c.(syscall.Conn); ok {
		return socket.SyscallConn()
	}
	return nil, errors.New("the connection is not a socket")
}
