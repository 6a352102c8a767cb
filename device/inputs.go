package device

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/login"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/nacm"
	"github.com/pushlab/pushlab/internal/publisher"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/textfile"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/vrf"
)

// inputs are the files that a Config names, read and checked.
type inputs struct {
	playable
	first      *tree.Node
	firstState [][]*xmldom.Element // by file
	keys       []ssh.PublicKey
}

// Check reads and validates all that a Config names, and starts nothing. Its errors are *InputError.
func Check(c Config) error {
	_, err := c.WithDefaults().read()
	return err
}

func (c Config) read() (in inputs, err error) {
	defer func() {
		if err != nil {
			err = &InputError{err}
		}
	}()
	if err := c.checkFields(); err != nil {
		return in, err
	}
	if in.playable, err = c.Shared.load(c); err != nil {
		return in, err
	}
	if in.first, err = c.readConfiguration(in.model); err != nil {
		return in, err
	}
	if in.firstState, err = c.readState(in.model); err != nil {
		return in, err
	}
	in.keys, err = c.readKeys()
	return in, err
}

func (c Config) checkFields() error {
	for _, address := range append(slices.Collect(maps.Values(c.ListenVRF)), c.Listen) {
		_, port, err := net.SplitHostPort(address)
		if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil {
			return fmt.Errorf("cannot listen on %q: write HOST:PORT, such as 127.0.0.1:8300, [::1]:8300 or :830", address)
		}
	}
	switch {
	case strings.ContainsFunc(c.Name, func(r rune) bool { return r <= ' ' }):
		return fmt.Errorf("the name %q holds a space or a control character", c.Name)
	case !slices.Contains([]vrf.Backend{vrf.Auto, vrf.L3mdev, vrf.Namespace}, c.VRFBackend):
		return fmt.Errorf("there is no VRF back end %q (back ends: auto, l3mdev, namespace)", c.VRFBackend)
	case c.Profile != IETF && c.Profile != Draft2016:
		return fmt.Errorf("there is no profile %q (profiles: %s, %s)", c.Profile, IETF, Draft2016)
	case !c.Kernel && (len(c.ListenVRF) > 0 || c.VRFBackend != vrf.Auto):
		return errors.New("--listen-vrf and --vrf-backend need --kernel")
	}
	return nil
}

func (c Config) readConfiguration(model *modules.Model) (*tree.Node, error) {
	empty := tree.New(model.Schema.Root)
	config := empty
	for _, name := range c.ConfigFiles {
		data, err := c.ReadFile(name)
		if err == nil {
			config, err = datastore.Load(tree.Decoder{Schema: model.Schema, ConfigOnly: true}, config, name, data)
		}
		if err != nil {
			return nil, withDialectHint(model, err)
		}
	}
	if len(c.ConfigFiles) == 0 {
		return config, nil
	}
	filters := publisher.CheckFilters(model.Engine, c.Limits.xpath(), empty, config)
	if c.Profile == Draft2016 {
		filters = draft2016.CheckFilters(model, c.Limits.xpath(), config)
	}
	err := errors.Join(model.Rules.Config(nil, config), nacm.Check(model.Schema, empty, config), filters)
	return config, rpcerror.InFile(strings.Join(c.ConfigFiles, " + "), err)
}

func withDialectHint(model *modules.Model, err error) error {
	for _, e := range rpcerror.All(err) {
		if hint := model.DialectHint(e); hint != "" {
			return errors.Join(err, errors.New(hint))
		}
	}
	return err
}

func (c Config) readState(model *modules.Model) (all [][]*xmldom.Element, err error) {
	for _, name := range c.OperationalFiles {
		data, err := c.ReadFile(name)
		if err != nil {
			return nil, err
		}
		elements, err := datastore.Elements(model.Schema, data)
		if err == nil {
			_, err = datastore.MergeElements(tree.Decoder{Schema: model.Schema}, tree.New(model.Schema.Root), elements)
		}
		if err != nil {
			return nil, rpcerror.InFile(name, err)
		}
		all = append(all, elements)
	}
	return all, nil
}

func (c Config) readKeys() (keys []ssh.PublicKey, err error) {
	if c.AuthorizedKeys == "" {
		return nil, nil
	}
	text, err := c.ReadFile(c.AuthorizedKeys)
	if err != nil {
		return nil, err
	}
	if text, err = textfile.Decode(text); err == nil {
		keys, err = login.ParseKeys(text)
	}
	return keys, rpcerror.InFile(c.AuthorizedKeys, err)
}
