package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/pushlab/pushlab/internal/container"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/receiver"
	"github.com/pushlab/pushlab/netconf"
)

// A choice is a flag with a few values, the first being its default.
type choice struct {
	value   string
	allowed []string
}

func addChoice(c *cobra.Command, name, usage string, allowed ...string) *choice {
	flag := &choice{allowed[0], allowed}
	c.Flags().Var(flag, name, usage)
	_ = c.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return flag
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.allowed, "|") }
func (c *choice) Set(text string) error {
	if !slices.Contains(c.allowed, text) {
		return errors.New("choose from " + strings.Join(c.allowed, ", "))
	}
	c.value = text
	return nil
}

type loginFlags struct{ user, password, key, knownHosts string }

func addLogin(c *cobra.Command) *loginFlags {
	f := &loginFlags{}
	c.Flags().StringVar(&f.user, "user", "admin", "`NAME` to log in with")
	c.Flags().StringVar(&f.password, "password", "admin", "`PASSWORD` to log in with")
	c.Flags().StringVar(&f.key, "key", "", "private key `FILE` to log in with")
	c.Flags().StringVar(&f.knownHosts, "known-hosts", "", "check the device's key against this `FILE`; without it any key is accepted")
	return f
}

func (f *loginFlags) login() (login netconf.Login, err error) {
	login.User, login.Password = f.user, f.password
	if f.key != "" {
		text, err := os.ReadFile(f.key)
		if err == nil {
			login.Key, err = ssh.ParsePrivateKey(text)
		}
		if err != nil {
			return login, badf("--key %s: %w", f.key, err)
		}
	}
	if f.knownHosts != "" {
		login.HostKey, err = knownhosts.New(f.knownHosts)
	}
	return login, bad(err)
}

// clientFlags say how to reach a device.
type clientFlags struct {
	*loginFlags
	address string
	dial    func(ctx context.Context, address string) (net.Conn, error)
}

const (
	netconfPort    = "830"
	connectTimeout = 30 * time.Second
)

func addClient(c *cobra.Command) *clientFlags {
	f := &clientFlags{dial: func(ctx context.Context, address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}}
	c.Flags().StringVarP(&f.address, "device", "d", container.Device(), "the device: [LAB/]NODE of a lab that is up, or `HOST[:PORT]`; a HOST alone means port "+netconfPort)
	f.loginFlags = addLogin(c)
	return f
}

// session runs use on a session with the device.
func (f *clientFlags) session(ctx context.Context, use func(*netconf.Client) error) error {
	login, err := f.login()
	if err != nil {
		return err
	}
	address, err := labAddress(f.address)
	if err != nil {
		return err
	}
	if _, err := strconv.ParseUint(address, 10, 16); err == nil {
		address = "127.0.0.1:" + address
	} else if _, _, err := net.SplitHostPort(address); err != nil {
		address = net.JoinHostPort(strings.Trim(address, "[]"), netconfPort)
	}
	opening, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	conn, err := f.dial(opening, address)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return fmt.Errorf("no device listens on %s; start one with \"pushlab device\", or name one with --device", address)
	} else if err != nil {
		return err
	}
	client, err := netconf.NewClient(opening, conn, login)
	if err != nil {
		return err
	}
	defer func() {
		// A courtesy, so that the device does not count the session as dropped.
		parting, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_, _ = client.Call(parting, "<close-session/>")
		_ = client.Close()
	}()
	return use(client)
}

// printFlags say how to print notifications, and for how long.
type printFlags struct {
	format   *choice
	count    uint
	duration time.Duration
	yang     []string
}

func addPrinting(c *cobra.Command, formats ...string) *printFlags {
	f := &printFlags{format: addChoice(c, "format", "one line for each notification, as", formats...)}
	c.Flags().UintVar(&f.count, "count", 0, "stop after `N` notifications")
	c.Flags().DurationVar(&f.duration, "for", 0, "stop after this `TIME`")
	c.Flags().StringArrayVar(&f.yang, "yang", nil, "modules that say how XML becomes JSON: a `DIR|FILE|MODULE`; repeatable")
	return f
}

// print runs receive until it is interrupted, or the count or the time is reached.
func (f *printFlags) print(ctx context.Context, receive func(context.Context, *receiver.Printer) error) error {
	printer, err := receiver.NewPrinter(os.Stdout, receiver.Format(f.format.value), int(f.count), modules.Request{YANG: f.yang})
	if err != nil {
		return bad(err)
	}
	if f.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.duration)
		defer cancel()
	}
	switch err := receive(ctx, printer); {
	case errors.Is(ctx.Err(), context.DeadlineExceeded) && printer.Wants() > 0:
		return fmt.Errorf("only %d of %d notifications came in %s", int(f.count)-printer.Wants(), f.count, f.duration)
	case ctx.Err() != nil || errors.Is(err, receiver.ErrEnough):
		return nil
	case errors.Is(err, io.EOF):
		return errors.New("the device ended the session")
	default:
		return err
	}
}

// readInput reads a file, standard input for "-", or the argument itself if it is XML or JSON.
func readInput(argument string) (name string, data []byte, err error) {
	switch text := strings.TrimSpace(argument); {
	case argument == "-":
		data, err = io.ReadAll(os.Stdin)
		return "standard input", data, bad(err)
	case strings.HasPrefix(text, "<") || strings.HasPrefix(text, "{"):
		return "the argument", []byte(text), nil
	}
	data, err = os.ReadFile(argument)
	return argument, data, bad(err)
}
