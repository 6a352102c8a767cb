package netconf

import (
	"cmp"
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/pushlab/pushlab/internal/fault"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
)

const establish = "establish-subscription"

// sabotage delays or fails an operation where a fault says so. It spares those that clear faults.
func (c *call) sabotage(operation *schema.Node) error {
	if operation.Module.Name == "pushlab-control" {
		return nil
	}
	o := fault.Occasion{Session: c.actor.Session, Operation: operation.Name}
	if f := c.Faults.Hit(o, fault.DelayRPC); f != nil {
		c.pause(f.Cleared(), f.Time)
	}
	if f := c.Faults.Hit(o, fault.FailRPC); f != nil {
		return rpcerror.New(f.Tag, "a fault fails this operation")
	}
	if c.establishes = operation.Name == establish; !c.establishes {
		return nil
	}
	if f := c.Faults.Hit(o, fault.RefuseEstablish); f != nil {
		c.establishes = false
		return f.Reason.RPCError("a fault refuses this subscription")
	}
	return nil
}

// pause waits for an event or a time, which is a second if it is 0.
func (c *call) pause(event <-chan struct{}, most time.Duration) {
	select {
	case <-c.ctx.Done():
	case <-event:
	case <-time.After(cmp.Or(most, time.Second)):
	}
}

// letUpdateOvertake holds a reply back until a notification has gone, where a fault says so.
func (c *call) letUpdateOvertake() {
	if !c.establishes {
		return
	}
	if f := c.Faults.Hit(fault.Occasion{Session: c.actor.Session}, fault.EarlyUpdate); f != nil {
		select {
		case <-c.wrote:
		default:
		}
		c.link.Replied()
		c.pause(c.wrote, f.Time)
	}
}

// A freezer is a connection that can stop in both directions, as a hung device does.
type freezer struct {
	net.Conn
	ctx    context.Context
	frozen *atomic.Pointer[fault.Fault]
}

func (f freezer) wait() {
	if cause := f.frozen.Load(); cause != nil {
		select {
		case <-f.ctx.Done():
		case <-cause.Cleared():
		}
	}
}

func (f freezer) Read(b []byte) (int, error) {
	defer f.wait()
	return f.Conn.Read(b)
}

func (f freezer) Write(b []byte) (int, error) {
	f.wait()
	return f.Conn.Write(b)
}

// Disturb drops or freezes the connection of the fault's session, or those of all sessions but the caller's.
func (s *Server) Disturb(f *fault.Fault, caller uint32) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.Session != 0 && s.sessions[f.Session] == nil {
		return rpcerror.New(rpcerror.InvalidValue, "there is no session %d", f.Session)
	}
	for id, victim := range s.sessions {
		switch {
		case f.Session != id && (f.Session != 0 || id == caller):
		case f.Kind == fault.FreezeConnection:
			victim.conn.frozen.Store(f)
		default:
			victim.conn.cut()
		}
	}
	return nil
}
