// Package deviceflags defines the flags of "pushlab device", which a lab also finds in its nodes' commands.
package deviceflags

import (
	"errors"
	"hash/fnv"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/eventgen"
)

// AddSchema adds the flags that choose modules.
func AddSchema(fs *pflag.FlagSet, c *device.Config) {
	fs.StringVar((*string)(&c.Profile), "profile", string(device.IETF), "the dialect of subscriptions: `ietf|draft-2016`")
	fs.StringArrayVar(&c.YANG, "yang", nil, "more modules to implement: a `DIR|FILE|MODULE`; repeatable")
	fs.StringArrayVar(&c.Features, "feature", nil, "enable only these features of a module, as `MODULE:A,B`; MODULE: is none; repeatable")
}

// Add adds all the flags. What c holds is their default.
func Add(fs *pflag.FlagSet, c *device.Config) {
	d := c.WithDefaults()
	fs.StringVar(&c.Name, "name", d.Name, "host `NAME`")
	fs.StringVar(&c.Listen, "listen", d.Listen, "`ADDR` for NETCONF; port 0 picks a free one")
	fs.StringArrayVar(&c.ConfigFiles, "config", nil, "first configuration, a `FILE` of XML or RFC 7951 JSON; repeatable; saved state wins over it")
	fs.StringArrayVar(&c.OperationalFiles, "operational", nil, "state to set at the start, a `FILE` of XML or RFC 7951 JSON; repeatable")
	AddSchema(fs, c)
	fs.StringVar(&c.Scenario, "scenario", d.Scenario, "a `FILE`, or one of: "+strings.Join(eventgen.Builtin(), ", "))
	fs.Uint64Var(&c.Seed, "seed", d.Seed, "the same `N` gives the same events")
	fs.StringVar(&c.State, "state", "", "`DIR` that keeps configuration, host keys and replay logs across restarts")
	fs.StringVar(&c.Journal, "journal", "", "add a line of JSON to this `FILE` for each message that a receiver is sent")
	fs.BoolVar(&c.Kernel, "kernel", c.Kernel, "own this network namespace's links; without it interfaces are simulated")
	fs.StringVar((*string)(&c.VRFBackend), "vrf-backend", string(d.VRFBackend), "what a VRF is made of: `auto|l3mdev|namespace`")
	fs.StringToStringVar(&c.ListenVRF, "listen-vrf", nil, "also listen inside a VRF, as `VRF=ADDR`; repeatable")
	fs.BoolVar(&c.DistinctStartup, "distinct-startup", false, "have a startup datastore; only what is copied there is kept")
	fs.BoolVar(&c.Strict, "strict", false, "refuse framing that is against RFC 6242, even where it is clear")
	fs.StringVar(&c.User, "user", d.User, "the administrator's `NAME`")
	fs.StringVar(&c.Password, "password", d.Password, "the administrator's `PASSWORD`")
	fs.StringVar(&c.AuthorizedKeys, "authorized-keys", "", "`FILE` of the administrator's public keys")

	c.Limits = d.Limits
	l := &c.Limits
	fs.Var((*size)(&l.MessageBytes), "max-message", "largest message from a client")
	fs.Var((*count)(&l.Nesting), "max-nesting", "deepest nesting of a message")
	fs.Var((*size)(&l.XPathBytes), "max-xpath-length", "longest XPath expression")
	fs.Var((*count)(&l.XPathSteps), "max-xpath-steps", "steps for one XPath evaluation; a stream filter gets a hundredth")
	fs.Var((*count)(&l.Sessions), "max-sessions", "NETCONF sessions at a time")
	fs.Var((*count)(&l.Subscriptions), "max-subscriptions", "subscriptions at a time")
	fs.Var((*size)(&l.QueueBytes), "max-queue", "backlog at which a receiver is suspended")
	fs.Var((*size)(&l.AllQueuesBytes), "max-all-queues", "backlog of all receivers in the process")
	fs.Var((*count)(&l.ReplayRecords), "max-replay-records", "records in a stream's replay log")
	fs.Var((*size)(&l.ReplayBytes), "max-replay-size", "size of a stream's replay log")
	fs.Var((*size)(&l.UpdateBytes), "max-update-size", "largest YANG-Push update")
	fs.Var((*count)(&l.UpdateNodes), "max-update-nodes", "data nodes in one YANG-Push update")
	fs.Var((*span)(&l.MinPeriod), "min-period", "shortest period of YANG-Push")
	fs.Var((*span)(&l.LoginTimeout), "login-timeout", "time for login and hello")
	fs.Var((*span)(&l.SuspensionTimeout), "suspension-timeout", "time after which a suspended subscription is ended")
}

type size int

func (*size) Type() string     { return "SIZE" }
func (s *size) String() string { return strings.ReplaceAll(humanize.IBytes(uint64(*s)), " ", "") }
func (s *size) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt/2 {
		return errors.New("give a size such as 4096, 64KiB or 16MiB")
	}
	*s = size(n)
	return nil
}

type count int

func (*count) Type() string     { return "N" }
func (c *count) String() string { return strconv.Itoa(int(*c)) }
func (c *count) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return errors.New("give a whole number above 0")
	}
	*c = count(n)
	return nil
}

type span time.Duration

func (*span) Type() string     { return "TIME" }
func (s *span) String() string { return time.Duration(*s).String() }
func (s *span) Set(text string) error {
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		return errors.New("give a time such as 500ms or 30s")
	}
	*s = span(d)
	return nil
}

// SeedFor gives each of several devices other events from the same --seed.
func SeedFor(name string, seed uint64) uint64 {
	hash := fnv.New64a()
	hash.Write([]byte(name))
	return seed ^ hash.Sum64()
}
