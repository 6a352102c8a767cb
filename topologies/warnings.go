package topologies

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// A remark is one warning, however many nodes inherit its cause.
type remark struct {
	line  int
	text  string
	nodes []string
}

func (r *remark) String() string {
	switch len(r.nodes) {
	case 0:
		return fmt.Sprintf("%d: %s", r.line, r.text)
	case 1:
		return fmt.Sprintf("%d: node %s: %s", r.line, r.nodes[0], r.text)
	}
	return fmt.Sprintf("%d: nodes %s: %s", r.line, spelling.Listing(r.nodes), r.text)
}

// warn notes what is not applied. The node may be "".
func (r *reader) warn(at yamlfile.Node, node, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	i := slices.IndexFunc(r.remarks, func(other *remark) bool { return other.line == at.Line() && other.text == text })
	if i < 0 {
		i, r.remarks = len(r.remarks), append(r.remarks, &remark{line: at.Line(), text: text})
	}
	if node != "" {
		r.remarks[i].nodes = append(r.remarks[i].nodes, node)
	}
}

// quietSettings are applied, or say only how Docker is to hold a container.
var quietSettings = []string{
	"kind", "group", "type", "image", "image-pull-policy", "mgmt-ipv4", "mgmt-ipv6", "mgmt-net", "network-mode", "aliases", "labels", "position",
	"auto-remove", "restart-policy", "runtime", "healthcheck", "cpu", "cpu-set", "memory", "shm-size", "tmpfs", "user", "privileged", "cap-add",
	"security-opts", "cgroupns-mode", "cgroup-parent", "pid-mode", "link-apply-mode", "enforce-startup-config", "suppress-startup-config",
}

const noVendor = "no vendor's software runs here"

// unapplied gives the reason for each setting that has no effect.
var unapplied = map[string]string{
	"startup-config": "a device reads the --config of its cmd, and " + noVendor,
	"license":        noVendor,
	"config":         noVendor,
	"extras":         noVendor,
	"components":     noVendor,
	"certificate":    "no transport here uses TLS",
	"credentials":    "a device's login is its --user and --password, or admin / admin",
	"exec":           "a topology file never runs a command on the host; use: pushlab exec NODE -- CMD",
	"stages":         "all nodes start at once, and no command is run",
	"startup-delay":  "all nodes start at once",
	"env":            "no container runs here",
	"env-files":      "no container runs here",
	"volumes":        "no container runs here; use binds",
	"devices":        "no container runs here",
	"hostname":       "a node goes by its name, or a device by its --name",
	"sysctls":        "set them with: pushlab exec NODE -- sysctl",
	"dns":            "a lab has no route to a name server",
	"cmd":            "only nodes with the image pushlab run one",
	"entrypoint":     "only nodes with the image pushlab run one",
	"binds":          "only nodes with the image pushlab read them",
	"ports":          "only those of pushlab's nodes are forwarded",
}

func (r *reader) warnOfSettings(n *Node, l layers) {
	seen := slices.Clone(quietSettings)
	switch {
	case n.Role == StandIn:
		seen = append(seen, "ports")
	case n.hasOurImage():
		seen = append(seen, "cmd", "entrypoint", "binds", "ports")
	}
	for _, layer := range l {
		for key, value := range layer.Pairs() {
			if slices.Contains(seen, key) || !value.Present() {
				continue
			}
			if seen = append(seen, key); unapplied[key] != "" {
				r.warn(value, n.Name, "%s is not applied: %s", key, unapplied[key])
			} else {
				r.warn(value, n.Name, "%q is not applied: it is no setting that pushlab knows%s", key, spelling.Nearest(key, knownSettings))
			}
		}
	}
}

var knownSettings = append(slices.Sorted(maps.Keys(unapplied)), quietSettings...)

func (r *reader) warnOfValues(n *Node, l layers) {
	for _, key := range []string{"kind", "image"} {
		if v := l.get(key); strings.HasPrefix(v.Text(), "$") && n.Role == Host {
			r.warn(v, n.Name, "the variable in %q is not set, so this is an empty host", v.Text())
		}
	}
	for i, arg := range n.Command {
		flag, path, joined := strings.Cut(arg, "=")
		if !joined && i+1 < len(n.Command) {
			path = n.Command[i+1]
		}
		if _, bound := n.Resolve(path); !bound && (flag == "--state" || flag == "--journal") {
			r.warn(l.get("cmd"), n.Name, "%s %s is not kept: it is in none of the node's binds", flag, path)
		}
	}
}
