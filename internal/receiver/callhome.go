// Package receiver is the other end of a subscription: it takes notifications and prints them.
package receiver

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/pushlab/pushlab/netconf"
)

const loginTimeout = 30 * time.Second

// Follow prints a session's notifications until the session ends, ctx is done or the printer has enough.
func Follow(ctx context.Context, client *netconf.Client, from string, p *Printer) error {
	for {
		message, err := client.Next(ctx)
		if err == nil {
			err = p.NETCONF(from, message)
		}
		if err != nil {
			return err
		}
	}
}

// CallHome logs in to each device that calls (RFC 8071), and prints what it
// sends, until ctx is done or the printer has enough.
func CallHome(ctx context.Context, l net.Listener, login netconf.Login, p *Printer, logger *slog.Logger) error {
	ctx, stop := context.WithCancel(ctx)
	var sessions sync.WaitGroup
	defer sessions.Wait()
	defer stop()
	context.AfterFunc(ctx, func() { _ = l.Close() })
	for {
		conn, err := l.Accept()
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		sessions.Go(func() {
			from, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
			switch err := answer(ctx, conn, from, login, p); {
			case errors.Is(err, ErrEnough):
				stop()
			case ctx.Err() != nil:
			case errors.Is(err, io.EOF):
				logger.Info("a device hung up", "from", from)
			default:
				logger.Warn("a call failed", "from", from, "error", err)
			}
		})
	}
}

func answer(ctx context.Context, conn net.Conn, from string, login netconf.Login, p *Printer) error {
	opening, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	client, err := netconf.NewClient(opening, conn, login)
	if err != nil {
		return err
	}
	return errors.Join(Follow(ctx, client, from, p), client.Close())
}
