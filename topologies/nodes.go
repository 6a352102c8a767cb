package topologies

import (
	"cmp"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/google/shlex"

	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// hostKinds are the kinds that are no routers. Any other is taken for a vendor's.
var hostKinds = []string{"linux", "host", "ext-container", "k8s-kind", "generic_vm", "freebsd", "openbsd", "keysight_ixia-c-one", "spirent_stc"}

// clientCommands talk to devices and do nothing else. Others, such as run, could act on the host.
var clientCommands = []string{"receive", "subscribe", "rpc", "get", "edit", "emit", "set", "fault"}

// layers are the places that a node's settings come from, the most specific first.
type layers []yamlfile.Node

func (l layers) get(key string) yamlfile.Node {
	for _, layer := range l {
		if v := layer.Get(key); v.Present() {
			return v
		}
	}
	return l[0].Get(key)
}

func (l layers) all(key string) (items []yamlfile.Node) {
	for _, layer := range l {
		items = append(items, layer.Get(key).List()...)
	}
	return items
}

func (r *reader) layersOf(own yamlfile.Node) layers {
	defaults := r.section.Get("defaults")
	group := func(l ...yamlfile.Node) yamlfile.Node {
		return r.section.Get("groups").Get(layers(l).get("group").Text())
	}
	kind := r.section.Get("kinds").Get(layers{own, group(own), group(defaults), defaults}.get("kind").Text())
	return layers{own, group(own, kind, defaults), kind, defaults}
}

func (r *reader) readNodes() {
	var sources []layers
	for name, own := range r.section.Get("nodes").Pairs() {
		if !isName(name) {
			own.Fail("the node name %q is empty, or holds a space, a slash, a colon or #", name)
		}
		sources = append(sources, r.layersOf(own))
		r.Nodes = append(r.Nodes, r.readNode(name, sources[len(sources)-1]))
	}
	if r.Nodes == nil {
		r.section.Fail("the lab has no nodes under topology")
	}
	for i := range r.Nodes {
		r.nodes[r.Nodes[i].Name] = &r.Nodes[i]
	}
	for i := range r.Nodes {
		r.readNetworkMode(&r.Nodes[i], sources[i].get("network-mode"))
	}
	for i, n := range r.Nodes {
		if outer := r.nodes[n.Within]; outer != nil && outer.Within != "" {
			sources[i].get("network-mode").Fail("%s shares another node's network itself; name that node", outer.Name)
		}
	}
}

func (r *reader) readNode(name string, l layers) Node {
	n := Node{Name: name, Kind: cmp.Or(l.get("kind").Text(), "linux"), Image: l.get("image").Text(), Line: l[0].Line()}
	n.Aliases = append(l[0].Get("aliases").Texts(), r.containerName(name))
	if slices.ContainsFunc(n.Aliases, func(alias string) bool { return !isName(alias) }) {
		l[0].Get("aliases").Fail("an alias or the lab's prefix holds a space, a slash, a colon or #")
	}
	labDir := path.Join(os.Getenv("CLAB_LABDIR_BASE"), "clab-"+r.Name)
	magic := strings.NewReplacer("__clabDir__", labDir, "__clabLabName__", "clab-"+r.Name, "__clabNodeDir__", path.Join(labDir, name), "__clabNodeName__", name)
	switch {
	case n.Kind == "bridge" || n.Kind == "ovs-bridge":
		n.Role = Bridge
	case n.hasOurImage():
		r.readCommand(&n, l, magic)
	case slices.Contains(hostKinds, n.Kind):
		n.Role = Host
	default:
		n.Role = StandIn
	}
	for _, item := range l.all("binds") {
		n.Binds = append(n.Binds, readBind(item, magic)...)
	}
	if n.Role != Host && n.Role != Bridge {
		r.readPorts(&n, l.get("ports"))
	}
	r.warnOfSettings(&n, l)
	r.warnOfValues(&n, l)
	return n
}

func (n *Node) hasOurImage() bool {
	repository, _, _ := strings.Cut(strings.Split(path.Base(n.Image), "@")[0], ":")
	return repository == "pushlab"
}

// containerName is the name that containerlab gives a node's container.
func (r *reader) containerName(node string) string {
	switch prefix := r.root.Get("prefix"); {
	case !prefix.Present():
		return "clab-" + r.Name + "-" + node
	case prefix.Text() == "":
		return node
	case prefix.Text() == "__lab-name":
		return r.Name + "-" + node
	default:
		return prefix.Text() + "-" + r.Name + "-" + node
	}
}

func (r *reader) readCommand(n *Node, l layers, magic *strings.Replacer) {
	words := func(key string) []string {
		return yamlfile.As(l.get(key), nil, "a command with matching quotes", func(text string) ([]string, error) { return shlex.Split(magic.Replace(text)) })
	}
	argv := words("entrypoint")
	if len(argv) == 0 {
		argv = []string{"pushlab"}
	}
	if argv = append(argv, words("cmd")...); len(argv) == 1 {
		argv = append(argv, "device") // as the image has it
	}
	if len(argv) > 2 && argv[1] == "--verbose" {
		argv = slices.Delete(argv, 1, 2)
	}
	switch ours := path.Base(argv[0]) == "pushlab"; {
	case ours && argv[1] == "device":
		n.Role, n.Command = Device, argv[1:]
	case ours && slices.Contains(clientCommands, argv[1]):
		n.Role, n.Command = Client, argv[1:]
	default:
		n.Role = Host
		r.warn(l.get("cmd"), n.Name, "%q is not run, so this is an empty host%s",
			strings.Join(argv[:2], " "), spelling.Hint(argv[1], append([]string{"device"}, clientCommands...), "commands that a node can run"))
	}
}

func readBind(item yamlfile.Node, magic *strings.Replacer) []Bind {
	parts := strings.Split(magic.Replace(item.Text()), ":")
	if len(parts) == 1 && path.IsAbs(parts[0]) {
		return nil // an anonymous volume, which shows nothing of the host's
	} else if len(parts) < 2 {
		item.Fail("the bind %q is not SOURCE:TARGET", item.Text())
		return nil
	}
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(parts[0]+"/", "~/") {
		parts[0] = home + parts[0][1:]
	}
	return []Bind{{parts[0], path.Join("/", parts[1]), len(parts) > 2 && slices.Contains(strings.Split(parts[2], ","), "ro")}}
}

func (r *reader) readPorts(n *Node, list yamlfile.Node) {
	n.Ports = map[uint16]uint16{}
	for _, item := range list.List() {
		parts := strings.Split(strings.TrimSuffix(item.Text(), "/tcp"), ":")
		inner, badInner := strconv.ParseUint(parts[len(parts)-1], 10, 16)
		outer, badOuter := strconv.ParseUint(parts[max(0, len(parts)-2)], 10, 16)
		if len(parts) < 2 || badInner != nil || badOuter != nil {
			r.warn(item, n.Name, "the port %q is not forwarded: only HOST-PORT:TCP-PORT is", item.Text())
		} else if other := r.ports[uint16(outer)]; other != "" && outer != 0 {
			item.Fail("node %s: the host's port %d is forwarded to %s already", n.Name, outer, other)
		} else {
			n.Ports[uint16(inner)], r.ports[uint16(outer)] = uint16(outer), n.Name
		}
	}
}

func (r *reader) readNetworkMode(n *Node, mode yamlfile.Node) {
	other, shares := strings.CutPrefix(mode.Text(), "container:")
	switch {
	case mode.Text() == "host" || n.Kind == "host":
		r.warn(mode, n.Name, "the host's network is not shared; the node gets a namespace of its own")
	case !shares:
	case r.nodes[other] == nil || other == n.Name:
		r.warn(mode, n.Name, "the network of %q is not shared, since that is no other node of this lab", other)
	case n.Role == Device || n.Role == StandIn:
		r.warn(mode, n.Name, "no device runs here, since it would take over the links of %s; the node is an empty host", other)
		n.Role = Host
		fallthrough
	default:
		n.Within = other
	}
}
