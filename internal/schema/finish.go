package schema

import (
	"slices"
	"strings"
)

// finish prunes and indexes the trees, checks them, and lets go of the statements.
func (c *compiler) finish() {
	roots := []*Node{c.schema.Root, c.schema.Templates}
	for _, root := range roots {
		c.settle(root)
		index(root)
	}
	for _, root := range roots {
		root.Walk(c.checkNode)
	}
	for _, root := range roots {
		root.Walk(func(n *Node) {
			n.draft = nil
			n.Type.holds(func(t *Type) bool {
				t.fallback, t.pathAt = nil, nil
				return false
			})
		})
	}
	for _, m := range c.schema.Modules {
		m.parts, m.defs = nil, nil
	}
}

// Walk visits n and everything below it in the schema tree.
func (n *Node) Walk(visit func(*Node)) {
	visit(n)
	for _, c := range n.Children {
		c.Walk(visit)
	}
}

// settle drops disabled nodes and hands inherited properties down.
func (c *compiler) settle(n *Node) {
	n.findKeys()
	n.findUnique()
	n.Children = slices.DeleteFunc(n.Children, func(child *Node) bool {
		if !child.draft.disabled {
			return false
		}
		child.Walk(func(gone *Node) { gone.draft.disabled = true }) // a leafref may point there
		return true
	})
	for _, child := range n.Children {
		message := child.Kind == Operation || child.Kind == Notification
		if message && (n.InMessage || n.Kind == Case) {
			fail(child.draft.at.statement, "%s %s cannot stand in a case, an operation or a notification", child.draft.at.Keyword, child.Name)
		}
		child.InMessage = n.InMessage || message
		child.Config = n.Config && !message
		if s := child.draft.config; s != nil && !child.InMessage && n.root() == c.schema.Root {
			if s.Argument == "true" && !n.Config {
				fail(s, "%s is config true below a node that is config false", child.Name)
			}
			child.Config = s.Argument == "true"
		}
		child.DenyAll = child.DenyAll || n.DenyAll
		child.DenyWrite = child.DenyWrite || n.DenyWrite || child.DenyAll
		child.UserOrdered = child.UserOrdered && child.Config // RFC 7950, 7.7.7
		if n.Kind == Choice || n.Kind == Case {
			child.Whens = slices.Concat(n.Whens, child.Whens)
		}
		child.DataParent = child.dataParent()
		child.Depth = child.DataParent.Depth + 1
		c.settle(child)
	}
}

func (n *Node) root() *Node {
	for n.Parent != nil {
		n = n.Parent
	}
	return n
}

func (n *Node) findKeys() {
	s := n.draft.key
	if s == nil {
		if n.Kind == List && n.Config {
			fail(n.draft.at.statement, "list %s is configuration and needs a key", n.Name)
		}
		return
	}
	for _, field := range strings.Fields(s.Argument) {
		_, name := SplitName(field)
		i := slices.IndexFunc(n.Children, func(c *Node) bool { return c.Kind == Leaf && c.Name == name && c.Module == n.Module })
		if i < 0 || n.Children[i].draft.disabled {
			fail(s, "list %s has no leaf %q for its key", n.Name, name)
		}
		if slices.Contains(n.Keys, n.Children[i]) {
			fail(s, "list %s names the key %q twice", n.Name, name)
		}
		n.Keys = append(n.Keys, n.Children[i])
	}
}

func (n *Node) findUnique() {
	for _, d := range n.draft.unique {
		var leaves []*Node
		enabled := true
		for _, path := range strings.Fields(d.Argument) {
			leaf, _ := findTarget(n, d, path, n.Module)
			if leaf == nil || leaf.Kind != Leaf {
				fail(d.statement, "unique: list %s has no leaf %q", n.Name, path)
			}
			for above := leaf; above != n; above = above.Parent {
				if above.Kind == List {
					fail(d.statement, "unique: %q is inside another list", path)
				}
				enabled = enabled && !above.draft.disabled
			}
			leaves = append(leaves, leaf)
		}
		if enabled {
			n.Unique = append(n.Unique, leaves)
		}
	}
}

// Beyond this many children a map is faster than a scan.
const scanLimit = 12

// index fills in the data tree below a node that has instances.
func index(n *Node) {
	type name struct {
		module *Module
		text   string
		choice *Node // cases have a namespace for each choice
	}
	seen := map[name]*Node{}
	n.Data = slices.Clone(n.Keys)
	var collect func(*Node)
	collect = func(parent *Node) {
		for _, c := range parent.Children {
			key := name{c.Module, c.Name, nil}
			if c.Kind == Case {
				key.choice = parent
			}
			if other := seen[key]; other != nil {
				fail(c.draft.at.statement, "%s is already defined at %s", c.Name, other.draft.at.Location())
			}
			seen[key] = c
			switch {
			case c.Kind == Choice || c.Kind == Case:
				collect(c)
			case c.Kind == Operation:
				n.messages = append(n.messages, c.Children...)
			case c.Kind == Notification:
				n.messages = append(n.messages, c)
			case !c.IsKey():
				n.Data = append(n.Data, c)
			}
		}
	}
	collect(n)
	if len(n.Data) > scanLimit {
		n.byName = make(map[string][]*Node, len(n.Data))
		for _, c := range n.Data {
			n.byName[c.Name] = append(n.byName[c.Name], c)
		}
	}
	for i, c := range slices.Concat(n.Data, n.messages) {
		c.Index = i
		if len(c.Children) > 0 {
			index(c)
		}
	}
}

func (c *compiler) checkNode(n *Node) {
	at := n.draft.at.statement
	switch {
	case n.Max > 0 && n.Min > n.Max:
		fail(at, "%s has more min-elements than max-elements", n.Name)
	case len(n.draft.defaults) > 0 && (n.Mandatory || n.Min > 0):
		fail(at, "%s is mandatory and cannot have a default", n.Name)
	case len(n.draft.defaults) > 1 && n.Kind != LeafList:
		fail(at, "%s has more than one default", n.Name)
	case n.IsKey() && n.Config != n.DataParent.Config:
		fail(at, "the key %s and its list differ in config", n.Name)
	case n.Kind == Choice:
		n.findDefaultCase()
	case n.Type != nil:
		toState := func(t *Type) bool {
			return t.Kind == Leafref && t.RequireInstance && !t.Target.Config && !t.Target.draft.disabled
		}
		if n.Config && n.Type.holds(toState) {
			fail(at, "%s is configuration, but refers to state data", n.Name)
		}
		c.parseDefaults(n)
	}
}

func (n *Node) findDefaultCase() {
	for _, d := range n.draft.defaults {
		_, name := SplitName(d.Argument)
		if i := slices.IndexFunc(n.Children, func(c *Node) bool { return c.Name == name }); i >= 0 {
			n.DefaultCase = n.Children[i]
		} else if !slices.ContainsFunc(n.draft.at.SubStatements(), func(s *statement) bool { return s.Argument == name && s.Keyword != "default" }) {
			fail(d.statement, "choice %s has no case %q", n.Name, name)
		}
	}
}

func (c *compiler) parseDefaults(n *Node) {
	defaults := n.draft.defaults
	if len(defaults) == 0 && n.Type.fallback != nil && !n.Mandatory && n.Min == 0 {
		defaults = []definition{*n.Type.fallback}
	}
	if n.IsKey() {
		return // RFC 7950, 7.8.2
	}
	for _, d := range defaults {
		v, err := c.schema.Parse(n, Lexical{Text: d.Argument, Form: inModule, Prefixes: d.unit})
		if err != nil {
			fail(d.statement, "the default of %s: %v", n.Name, err)
		}
		n.Defaults = append(n.Defaults, v)
	}
}
