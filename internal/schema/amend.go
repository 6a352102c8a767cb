package schema

import (
	"slices"
	"strings"
)

// augmentAll applies top-level augments, whose targets other augments may add.
// A mounted tree is not whole: it lacks the targets in its parent's modules.
func (c *compiler) augmentAll(root *Node, pending []definition, whole bool) {
	for len(pending) > 0 {
		var waiting []definition
		for _, d := range pending {
			if target, _ := findTarget(root, d, d.Argument, d.unit.module); target != nil {
				c.augment(target, d, d.unit.module)
			} else {
				waiting = append(waiting, d)
			}
		}
		if len(waiting) == len(pending) {
			if !whole {
				return
			}
			d := waiting[0]
			_, missing := findTarget(root, d, d.Argument, d.unit.module)
			fail(d.statement, "augment %s: there is no node %q", d.Argument, missing)
		}
		pending = waiting
	}
}

func (c *compiler) augment(target *Node, d definition, owner *Module) {
	switch target.Kind {
	case Leaf, LeafList, Anydata, Operation:
		fail(d.statement, "augment %s: the target cannot have children", d.Argument)
	default:
		c.guard(c.addChildren(target, d, owner), d, owner, true)
	}
}

// applicable lists the kinds of node that take a property in refine or deviate.
var applicable = map[string][]Kind{
	"default":      {Leaf, LeafList, Choice},
	"mandatory":    {Leaf, Anydata, Choice},
	"presence":     {Container},
	"min-elements": {List, LeafList},
	"max-elements": {List, LeafList},
	"unique":       {List},
	"type":         {Leaf, LeafList},
	"units":        {Leaf, LeafList},
	"must":         {Container, List, Leaf, LeafList, Anydata, Input, Output, Notification},
}

func checkApplicable(n *Node, d definition) {
	for p := range d.all() {
		if allowed, limited := applicable[p.Keyword]; limited && !slices.Contains(allowed, n.Kind) {
			fail(p.statement, "%s does not apply to %s %s", p.Keyword, n.draft.at.Keyword, n.Name)
		}
	}
}

func (c *compiler) refine(n *Node, d definition, owner *Module) {
	checkApplicable(n, d)
	if sub(d.statement, "default") != nil {
		n.draft.defaults = nil
	}
	c.guard([]*Node{n}, d, owner, false)
	c.describe(n, d, owner)
}

func (c *compiler) deviate(n *Node, deviation definition) {
	by := deviation.unit.module
	if !slices.Contains(n.Module.Deviations, by) {
		n.Module.Deviations = append(n.Module.Deviations, by)
	}
	for _, d := range deviation.each("deviate") {
		checkApplicable(n, d)
		hasDefault := sub(d.statement, "default") != nil
		switch d.Argument {
		case "not-supported":
			n.draft.disabled = true
		case "add":
			if hasDefault && n.Kind != LeafList && len(n.draft.defaults) > 0 {
				fail(d.statement, "%s already has a default; use \"deviate replace\"", n.Name)
			}
			c.describe(n, d, n.Module)
		case "replace":
			if hasDefault {
				n.draft.defaults = nil
			}
			c.describe(n, d, n.Module)
		case "delete":
			for p := range d.all() {
				if p.extension() == "" && !n.deleteProperty(p) {
					fail(p.statement, "%s has no %s %q to delete", n.Name, p.Keyword, p.Argument)
				}
			}
		}
	}
}

func (n *Node) deleteProperty(p definition) bool {
	same := func(text string) bool { return slices.Equal(strings.Fields(text), strings.Fields(p.Argument)) }
	switch p.Keyword {
	case "must":
		return deleteFirst(&n.Musts, func(m *Must) bool { return same(m.Text) })
	case "unique":
		return deleteFirst(&n.draft.unique, func(d definition) bool { return same(d.Argument) })
	case "default":
		return deleteFirst(&n.draft.defaults, func(d definition) bool { return same(d.Argument) })
	}
	return p.Keyword == "units" && n.draft.units
}

func deleteFirst[T any](list *[]T, match func(T) bool) bool {
	i := slices.IndexFunc(*list, match)
	if i >= 0 {
		*list = slices.Delete(*list, i, i+1)
	}
	return i >= 0
}
