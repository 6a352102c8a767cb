// Package interfaces gives ietf-interfaces, ietf-ip, ietf-routing and
// ietf-network-instance their effect and their state.
//
// Simulated interfaces never touch the host's network. Kernel interfaces are the
// links of a Linux network namespace: configuration is applied through netlink
// and undone if any step fails, state is read back from the kernel, and what
// others have made there is shown and left alone.
package interfaces

import (
	"log/slog"
	"net"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/egress"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/vrf"
)

// A System is a device's interfaces, addresses and routes. Package device makes and uses it.
type System interface {
	egress.Network
	// Apply puts a configuration into effect, or fails having changed nothing.
	Apply(before, after *tree.Node) (undo func(), err error)
	// SetLink cuts or mends an interface's link. It reports false if there is no such link.
	SetLink(name string, up bool) (bool, error)
	// Counts reports whether an interface has counters that move by themselves.
	Counts(name string) bool
	Sources() []datastore.Source
	// Listen accepts TCP connections in the default network instance.
	Listen(address string) (net.Listener, error)
	// Namespaces returns the paths of the namespaces that hold the links, by network instance.
	Namespaces() map[string]string
	Close() error
}

// Options configures a System.
type Options struct {
	Schema *schema.Schema
	// Kernel selects kernel interfaces. The next four options are for those.
	Kernel bool
	// Namespace is the path of the network namespace, or "" for the process's own.
	Namespace string
	Backend   vrf.Backend
	// ListenIn gives an address to listen on in each of some VRFs, whenever that exists. Serve gets the listener.
	ListenIn map[string]string
	Serve    func(net.Listener)
	// LinkChanged hears when an interface gains or loses its link, and StateChanged of any change of state.
	LinkChanged  func(name string, up bool)
	StateChanged func()
	Logger       *slog.Logger
}

// New returns a system with nothing configured.
func New(opts Options) (System, error) {
	if opts.Kernel {
		return newKernel(opts)
	}
	return newSimulated(opts), nil
}
