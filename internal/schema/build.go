package schema

import (
	"slices"
	"strconv"
	"strings"
)

// maxNodes stops groupings that multiply without bound.
const maxNodes = 10_000_000

var kinds = map[string]Kind{
	"container": Container, "list": List, "leaf": Leaf, "leaf-list": LeafList, "anydata": Anydata, "anyxml": Anydata,
	"choice": Choice, "case": Case, "rpc": Operation, "action": Operation, "notification": Notification,
}

// A draft holds what refine and deviate may still change.
type draft struct {
	at       definition
	config   *statement
	typ      definition
	key      *statement
	defaults []definition
	unique   []definition
	units    bool
	// disabled nodes stay until the end, since others may name them as targets.
	disabled bool
	binding  bool
}

func (c *compiler) buildTrees() {
	c.nodes = 0
	c.schema.Root, c.schema.Templates = c.buildTree(nil), &Node{Kind: Root, draft: &draft{}}
	var augments []definition
	for d := range c.topLevel(nil) {
		switch m := d.unit.module; d.extension() {
		case yangData:
			c.addChildren(c.schema.Templates, d, m)
		case structure:
			c.addChildren(c.newNode(c.schema.Templates, Container, d, m), d, m)
		case augmentStructure:
			augments = append(augments, d)
		}
	}
	c.augmentAll(c.schema.Templates, augments, true)
	c.mount(c.schema.Root)
}

// buildTree builds the tree of all implemented modules, or of those named.
func (c *compiler) buildTree(only []string) *Node {
	root := &Node{Kind: Root, Config: true, draft: &draft{}}
	var augments []definition
	for d := range c.topLevel(only) {
		if d.Keyword == "augment" {
			augments = append(augments, d)
		} else {
			c.addChild(root, d, d.unit.module)
		}
	}
	c.augmentAll(root, augments, only == nil)
	for d := range c.topLevel(nil) {
		if d.Keyword != "deviation" {
			continue
		}
		if target, missing := findTarget(root, d, d.Argument, d.unit.module); target != nil {
			c.deviate(target, d)
		} else if only == nil {
			fail(d.statement, "deviation %s: there is no node %q", d.Argument, missing)
		}
	}
	return root
}

// mount grafts a copy of the mounted modules' data nodes below each mount point.
func (c *compiler) mount(n *Node) {
	for _, child := range n.Children {
		c.mount(child)
	}
	if modules := c.opts.Mounts[n.MountPoint]; n.MountPoint != "" && modules != nil {
		for _, top := range c.buildTree(modules).Children {
			if top.Kind != Operation && top.Kind != Notification {
				top.Parent = n
				n.Children = append(n.Children, top)
			}
		}
	}
}

// addChildren adds the nodes that d holds, in owner's namespace, and returns them.
func (c *compiler) addChildren(parent *Node, d definition, owner *Module) []*Node {
	before := len(parent.Children)
	for inner := range d.all() {
		c.addChild(parent, inner, owner)
	}
	return slices.Clone(parent.Children[before:])
}

func (c *compiler) addChild(parent *Node, d definition, owner *Module) {
	if d.Keyword == "uses" {
		c.expand(parent, d, owner)
		return
	}
	kind, isNode := kinds[d.Keyword]
	switch {
	case !isNode:
		return
	case kind == Case && parent.Kind != Choice:
		fail(d.statement, "case %s is not in a choice", d.Argument)
	case kind != Case && parent.Kind == Choice:
		parent = c.newNode(parent, Case, d, owner) // the shorthand of RFC 7950, 7.9.2
	}
	n := c.newNode(parent, kind, d, owner)
	n.AnyXML = d.Keyword == "anyxml"
	c.guard([]*Node{n}, d, owner, kind == Choice || kind == Case)
	c.describe(n, d, owner)
	if kind != Operation {
		c.addChildren(n, d, owner)
		return
	}
	for i, keyword := range []string{"input", "output"} {
		part := c.newNode(n, Input+Kind(i), d, owner)
		for _, body := range d.each(keyword) {
			c.describe(part, body, owner)
			c.addChildren(part, body, owner)
		}
	}
}

func (c *compiler) newNode(parent *Node, kind Kind, d definition, owner *Module) *Node {
	if c.nodes++; c.nodes > maxNodes {
		fail(d.statement, "the schema has more than %d nodes", maxNodes)
	}
	n := &Node{Kind: kind, Name: d.Argument, Module: owner, Parent: parent, draft: &draft{at: d}}
	parent.Children = append(parent.Children, n)
	return n
}

// guard puts the when and if-feature statements of d on nodes.
func (c *compiler) guard(nodes []*Node, d definition, owner *Module, onParent bool) {
	var whens []*When
	for _, w := range d.each("when") {
		whens = append(whens, &When{w.xpath(owner), onParent})
	}
	supported := c.supported(d)
	for _, n := range nodes {
		n.Whens = append(n.Whens, whens...)
		n.draft.disabled = n.draft.disabled || !supported
	}
}

// describe takes properties from a node's own statement, a refine or a deviate.
func (c *compiler) describe(n *Node, d definition, owner *Module) {
	for p := range d.all() {
		switch p.Keyword {
		case "config":
			n.draft.config = p.statement
		case "type":
			n.draft.typ = p
		case "key":
			n.draft.key = p.statement
		case "units":
			n.draft.units = true
		case "default":
			n.draft.defaults = append(n.draft.defaults, p)
		case "unique":
			n.draft.unique = append(n.draft.unique, p)
		case "must":
			n.Musts = append(n.Musts, &Must{p.xpath(owner), p.complaint()})
		case "mandatory":
			n.Mandatory = p.Argument == "true"
		case "presence":
			n.Presence = true
		case "ordered-by":
			n.UserOrdered = p.Argument == "user"
		case "min-elements":
			n.Min, _ = strconv.Atoi(p.Argument) // checked by the grammar; too large gives the largest
		case "max-elements":
			n.Max, _ = strconv.Atoi(p.Argument) // "unbounded" gives 0
		}
		switch p.extension() {
		case denyWrite:
			n.DenyWrite = true
		case denyAll:
			n.DenyAll = true
		case stateNotification, controlPlane:
			n.StateNotification = true
		case mountPoint:
			n.MountPoint = p.Argument
		}
	}
}

func (c *compiler) expand(parent *Node, uses definition, owner *Module) {
	grouping := uses.lookup("grouping", uses.Argument)
	leave := c.enter(grouping)
	added := c.addChildren(parent, grouping, owner)
	leave()
	c.guard(added, uses, owner, true)
	for p := range uses.all() {
		for _, n := range added {
			n.DenyWrite = n.DenyWrite || p.extension() == denyWrite
			n.DenyAll = n.DenyAll || p.extension() == denyAll
		}
	}
	target := func(d definition) *Node {
		n, missing := findTarget(&Node{Kind: Case, Children: added}, d, d.Argument, owner)
		if n == nil {
			fail(d.statement, "%s %s: grouping %s has no node %q", d.Keyword, d.Argument, uses.Argument, missing)
		}
		return n
	}
	for _, d := range uses.each("augment") {
		c.augment(target(d), d, owner)
	}
	for _, d := range uses.each("refine") {
		c.refine(target(d), d, owner)
	}
}

// findTarget follows a schema node identifier, or returns the step that fails.
// In a grouping, the file's own prefix names the nodes of whoever uses it.
func findTarget(from *Node, d definition, path string, owner *Module) (*Node, string) {
	path = strings.TrimSpace(path)
	if strings.HasPrefix(path, "/") != (from.Kind == Root) {
		fail(d.statement, "%s %s: only a top-level statement has a path that begins with \"/\"", d.Keyword, path)
	}
	for step := range strings.SplitSeq(strings.TrimPrefix(path, "/"), "/") {
		prefix, name := SplitName(strings.TrimSpace(step))
		m := d.imported(prefix).current
		if m == d.unit.module.current {
			m = owner
		}
		i := slices.IndexFunc(from.Children, func(n *Node) bool {
			return n.Kind == Input && name == "input" || n.Kind == Output && name == "output" ||
				from.Kind != Operation && n.Name == name && n.Module == m
		})
		if i < 0 {
			return nil, step
		}
		from = from.Children[i]
	}
	return from, ""
}
