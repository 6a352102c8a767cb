package fleet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/deviceflags"
	"github.com/pushlab/pushlab/internal/textfile"
)

// Host is the address at which devices find the fleet's own host, where its command runs.
var Host = netip.MustParsePrefix("198.18.0.1/15")

// MaxDevices leaves 198.19.255.0/24 free, for collectors and for the hosts of shards.
const MaxDevices = 130_000

// A Plan says which devices to run.
type Plan struct {
	// Template is each device's configuration. Its Name is what their names begin with.
	Template device.Config
	// Devices counts those of all shards together.
	Devices int
	Shard   Shard
	// Routed makes the process's own namespace the fleet's host, and gives each device a default route to it.
	Routed bool

	files sync.Map // each is read once, by its name
}

// A Shard is the Number-th of Count equal slices of a fleet, from 1. It is a flag.
type Shard struct{ Number, Count int }

// Type names the flag's value.
func (*Shard) Type() string { return "I/N" }

func (s *Shard) String() string { return fmt.Sprintf("%d/%d", s.Number, s.Count) }

// Set reads I/N.
func (s *Shard) Set(text string) error {
	number, count, _ := strings.Cut(text, "/")
	s.Number, _ = strconv.Atoi(number) // what is no number is 0
	s.Count, _ = strconv.Atoi(count)
	if s.Number < 1 || s.Number > s.Count || s.Count > MaxDevices {
		return errors.New("write I/N, where I counts from 1 to N")
	}
	return nil
}

// A span is some devices by their numbers, from First up to and without End.
type span struct{ First, End int }

func (s span) size() int { return s.End - s.First }

// part returns the i-th of n parts, from 0.
func (s span) part(i, n int) span {
	return span{s.First + s.size()*i/n, s.First + s.size()*(i+1)/n}
}

func (p *Plan) span() span { return span{1, p.Devices + 1}.part(p.Shard.Number-1, p.Shard.Count) }

func (p *Plan) name(number int) string { return fmt.Sprint(p.Template.Name, number) }

// address gives device 1 the address 198.18.0.11, as in a lab.
func address(number int) netip.Addr {
	base := binary.BigEndian.Uint32(Host.Masked().Addr().AsSlice())
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, base+10+uint32(number))))
}

// Names go into XML, JSON, paths and a hosts file as they are.
var namePrefix = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,50}$`)

// Check validates the numbers and the name. Start validates the files.
func (p *Plan) Check() error {
	switch {
	case p.Devices < 1 || p.Devices > MaxDevices:
		return fmt.Errorf("--devices is a number from 1 to %d", MaxDevices)
	case p.Devices < p.Shard.Count:
		return fmt.Errorf("%d devices are too few for %d shards: --devices counts those of all shards", p.Devices, p.Shard.Count)
	case !namePrefix.MatchString(p.Template.Name):
		return fmt.Errorf("--name %q: a name begins with a letter, and holds only letters, digits, dots, dashes and underscores", p.Template.Name)
	}
	return nil
}

// checkFiles tries the first and the last device of the shard.
func (p *Plan) checkFiles() error {
	if err := device.Check(p.config(p.span().First)); err != nil {
		return err
	}
	return device.Check(p.config(p.span().End - 1))
}

func (p *Plan) config(number int) device.Config {
	c := p.Template
	c.Name, c.Kernel = p.name(number), true
	if c.Seed = deviceflags.SeedFor(c.Name, c.Seed); c.State != "" {
		c.State = filepath.Join(c.State, c.Name)
	}
	c.ReadFile = func(name string) ([]byte, error) {
		read, _ := p.files.LoadOrStore(name, sync.OnceValues(func() ([]byte, error) { return os.ReadFile(name) }))
		data, err := read.(func() ([]byte, error))()
		if err != nil || !slices.Contains(c.ConfigFiles, name) && !slices.Contains(c.OperationalFiles, name) {
			return data, err
		}
		// UTF-16 has its placeholders in other bytes. A legacy encoding has them in the same.
		if bytes.IndexByte(data, 0) >= 0 {
			if data, err = textfile.Decode(data); err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
		}
		return []byte(strings.NewReplacer("${device}", c.Name, "${number}", strconv.Itoa(number), "${address}", address(number).String()).Replace(string(data))), nil
	}
	return c
}
