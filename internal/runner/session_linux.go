package runner

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/pushlab/pushlab/internal/inventory"
	"github.com/pushlab/pushlab/internal/process"
	"github.com/pushlab/pushlab/labs"
	"github.com/pushlab/pushlab/topologies"
)

// A session is a lab with all that runs beside it. The process must have a mount namespace of its own.
type session struct {
	plan      *labs.Plan
	lab       *labs.Lab
	inventory *inventory.Inventory
	logger    *slog.Logger

	// background is done once the session ends.
	background context.Context
	stop       context.CancelFunc
	tasks      sync.WaitGroup
	cleanups   []func() error

	mu       sync.Mutex
	failures []error
}

func newSession(plan *labs.Plan) *session {
	s := &session{plan: plan, logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))}
	s.background, s.stop = context.WithCancel(context.Background())
	return s
}

func (s *session) logAlsoTo(log io.Writer) {
	s.logger = slog.New(slog.NewMultiHandler(s.logger.Handler(), slog.NewTextHandler(log, nil)))
}

func (s *session) fail(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failures = append(s.failures, err)
}

func (s *session) up() (err error) {
	if s.lab, err = labs.Up(s.plan, s.logger); err != nil {
		return err
	}
	endOrphans, err := process.AdoptOrphans()
	s.cleanups = append(s.cleanups, s.lab.Close, endOrphans)
	s.takeInventory()
	return err
}

func (s *session) publish() error {
	file, err := inventory.Publish()
	if s.cleanups = append(s.cleanups, file.Close); err != nil {
		return err
	}
	return errors.Join(file.Write(s.inventory), s.inventory.OverlayHosts())
}

func (s *session) end() error {
	s.stop()
	s.tasks.Wait()
	for _, cleanup := range slices.Backward(s.cleanups) {
		s.fail(cleanup())
	}
	return errors.Join(s.failures...)
}

func (s *session) takeInventory() {
	interfaces := map[string][]inventory.Interface{}
	for _, link := range s.plan.Links {
		for i, end := range link.Ends {
			entry := inventory.Interface{Name: end.Interface, LinuxName: end.LinuxName}
			if other := link.Ends[1-i]; other.Node != "" {
				entry.Peer = other.String()
			}
			interfaces[end.Node] = append(interfaces[end.Node], entry)
		}
	}
	s.inventory = &inventory.Inventory{Lab: s.plan.Name, Topology: s.plan.Source, PID: os.Getpid()}
	for _, n := range s.lab.Nodes {
		entry := inventory.Node{Name: n.Name, Role: string(n.Role), Address: n.Address(), Aliases: n.Aliases, Namespace: n.Namespace()}
		if n.Address().IsValid() {
			entry.Interfaces = []inventory.Interface{{Name: "eth0", LinuxName: "eth0"}}
		}
		entry.Interfaces = append(entry.Interfaces, interfaces[n.Name]...)
		if config, _ := s.plan.DeviceConfig(n.Node); config != nil { // it has started with it
			entry.Port, entry.User, entry.Password = netip.MustParseAddrPort(n.Device.Addr()).Port(), config.User, config.Password
		}
		switch n.Role {
		case topologies.StandIn:
			entry.Role, entry.StandsInFor = string(topologies.Device), n.Kind
		case topologies.Client:
			entry.Role = n.Command[0]
		}
		s.inventory.Nodes = append(s.inventory.Nodes, entry)
	}
}

// startClients starts the nodes that run a command such as receive, and waits until each receiver listens.
func (s *session) startClients(output func(node string) (io.Writer, error), failed func(error)) error {
	receivers := false
	for i, n := range s.lab.Nodes {
		if n.Role != topologies.Client {
			continue
		}
		out, err := output(n.Name)
		if err != nil {
			return err
		}
		cmd := process.Command(s.background, append([]string{"/proc/self/exe"}, s.plan.Arguments(n.Node)...)...)
		remarks, ended := &lastWords{said: make(chan struct{})}, make(chan struct{})
		cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, out, io.MultiWriter(remarks, out)
		cmd.SysProcAttr.Setpgid = true // Ctrl-C is for the lab, which then stops it
		s.tasks.Go(func() {
			defer close(ended)
			status, err := process.In(&s.inventory.Nodes[i]).Run(cmd, nil)
			if err == nil && status != 0 {
				err = fmt.Errorf("pushlab %s ended with status %d: %s", n.Command[0], status, remarks.text)
			}
			if err != nil && s.background.Err() == nil {
				failed(fmt.Errorf("node %s: %w", n.Name, err))
			}
		})
		if n.Command[0] == "receive" {
			select {
			case <-remarks.said:
			case <-ended:
			}
			receivers = true
		}
	}
	if receivers {
		s.awaitCalls()
	}
	return nil
}

// awaitCalls gives the devices that called before a receiver listened a moment to call again. Some may be calling nobody.
func (s *session) awaitCalls() {
	const calling = "/subscriptions//state[. = 'connecting'][not(../state-reason) or contains(../state-reason, 'refused')]"
	until := time.Now().Add(2 * time.Second)
	for _, n := range s.lab.Nodes {
		for ; n.Device != nil && time.Now().Before(until); time.Sleep(10 * time.Millisecond) {
			if state, _ := n.Device.StateXML(calling); !bytes.Contains(state, []byte("connecting")) {
				break
			}
		}
	}
}

// lastWords keeps the last that a process has said, and tells of the first.
type lastWords struct {
	text []byte
	said chan struct{}
}

func (w *lastWords) Write(p []byte) (int, error) {
	if w.text == nil {
		close(w.said)
	}
	w.text = slices.Clone(p)
	return len(p), nil
}
