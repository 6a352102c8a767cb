package device

import (
	"cmp"
	"log/slog"
	"os"
	"time"

	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/xpath"
	"github.com/pushlab/pushlab/vrf"
)

// Config describes a device. Each field is a flag of "pushlab device", and its zero value is that flag's default.
type Config struct {
	Name   string
	Listen string
	// ListenVRF gives a further address to listen on in each of some VRFs.
	ListenVRF map[string]string
	// ConfigFiles hold the first configuration. A saved one wins over them.
	ConfigFiles []string
	// OperationalFiles hold state to set at the start.
	OperationalFiles []string
	// YANG holds folders, files and module names. Features holds MODULE:FEATURE,...
	YANG, Features []string
	// Scenario is a file, the name of a built-in scenario, or "none".
	Scenario string
	Seed     uint64
	// State is the folder that keeps configuration, host keys and replay logs.
	State string
	// Journal is a file to add a line of JSON to for each message that a receiver is sent.
	Journal         string
	Profile         Profile
	DistinctStartup bool
	Strict          bool

	User, Password string
	// AuthorizedKeys is a file of User's public keys.
	AuthorizedKeys string

	Kernel     bool
	VRFBackend vrf.Backend
	// Namespace is the path of the network namespace for Kernel. It is the process's own if empty.
	Namespace string

	Limits Limits
	// ReadFile reads the files that are named here, but for YANG, State and Journal. It is os.ReadFile if nil.
	ReadFile func(name string) ([]byte, error)
	// Observe, if set, is shown each event once, whoever subscribes, and each update and state change that a
	// receiver is to get. It must return at once, and must not call the device.
	Observe func(Notification)
	// Shared lets the devices of a process share what they can.
	Shared *Shared
	Logger *slog.Logger
}

// A Profile is a dialect of subscriptions.
type Profile string

// The profiles.
const (
	IETF      Profile = "ietf"       // RFC 8639 and RFC 8641
	Draft2016 Profile = "draft-2016" // the drafts that they grew from
)

// Limits bounds what clients can make a device do. A field that is 0 has its default.
type Limits struct {
	MessageBytes, Nesting      int
	XPathBytes, XPathSteps     int
	Sessions, Subscriptions    int
	QueueBytes, AllQueuesBytes int
	ReplayRecords, ReplayBytes int
	UpdateBytes, UpdateNodes   int
	MinPeriod                  time.Duration
	LoginTimeout               time.Duration
	SuspensionTimeout          time.Duration
}

// WithDefaults returns the configuration with each default filled in.
func (c Config) WithDefaults() Config {
	fill(&c.Name, "r1")
	fill(&c.Listen, "127.0.0.1:8300")
	fill(&c.Scenario, "default")
	fill(&c.Profile, IETF)
	fill(&c.User, "admin")
	fill(&c.Password, "admin")
	fill(&c.VRFBackend, vrf.Auto)
	fill(&c.Logger, slog.Default())
	fill(&c.Shared, new(Shared))
	if c.ReadFile == nil {
		c.ReadFile = os.ReadFile
	}
	l := &c.Limits
	fill(&l.MessageBytes, 64<<20)
	fill(&l.Nesting, xmldom.DefaultDepth)
	fill(&l.XPathBytes, xpath.DefaultLimits.Length)
	fill(&l.XPathSteps, xpath.DefaultLimits.Steps)
	fill(&l.Sessions, 1024)
	fill(&l.Subscriptions, 10_000)
	fill(&l.QueueBytes, 16<<20)
	fill(&l.AllQueuesBytes, 256<<20)
	fill(&l.ReplayRecords, 100_000)
	fill(&l.ReplayBytes, 32<<20)
	fill(&l.UpdateBytes, 64<<20)
	fill(&l.UpdateNodes, 2_000_000)
	fill(&l.MinPeriod, 10*time.Millisecond)
	fill(&l.LoginTimeout, 30*time.Second)
	fill(&l.SuspensionTimeout, 2*time.Minute)
	return c
}

func fill[T comparable](field *T, otherwise T) { *field = cmp.Or(*field, otherwise) }

func (l Limits) xpath() xpath.Limits { return xpath.Limits{Length: l.XPathBytes, Steps: l.XPathSteps} }

// An InputError is a mistake in a Config or in a file that it names, as against a failure of the machine.
type InputError struct{ Err error }

func (e *InputError) Error() string { return e.Err.Error() }

func (e *InputError) Unwrap() error { return e.Err }
