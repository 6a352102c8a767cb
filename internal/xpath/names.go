package xpath

import (
	"fmt"
	"strings"

	"github.com/pushlab/pushlab/internal/schema"
)

// names resolves the prefixes of one expression, and compiles it.
type names struct {
	schema   *schema.Schema
	module   *schema.XPath   // for an expression in a module
	declared schema.Prefixes // for a client's
}

func (n *names) lookup(prefix string) *schema.Module {
	if n.module != nil {
		return n.module.Prefixes[prefix]
	}
	return n.schema.Resolve(prefix, n.declared)
}

// stepModule returns the module of a name test, or nil if it depends on the parent.
func (n *names) stepModule(prefix string) *schema.Module {
	if prefix == "" {
		if n.module != nil {
			return n.module.Default
		}
		return nil
	}
	m := n.lookup(prefix)
	if m != nil {
		return m
	}
	if n.declared != nil {
		if namespace, ok := n.declared.Namespace(prefix); ok {
			return &schema.Module{Namespace: namespace} // valid XPath that matches nothing here
		}
	}
	panic(abort{fmt.Errorf("the prefix %q is not declared, and is no module's name", prefix)})
}

// identity resolves a name. Without a prefix it is in the expression's module, or else in near.
func (n *names) identity(text string, near *schema.Module) *schema.Identity {
	prefix, name := schema.SplitName(text)
	m := near
	if prefix != "" {
		if m = n.lookup(prefix); m == nil {
			m = n.schema.Module(prefix)
		}
	} else if n.module != nil {
		m = n.module.Home
	}
	if m == nil {
		return nil
	}
	return n.schema.Identity(m.Name + ":" + name)
}

// identityOf returns the identity that a leaf holds, or nil.
func (n *names) identityOf(c *Cursor) *schema.Identity {
	if v := c.Node.Value(); v.Type != nil && v.Type.Kind == schema.Identityref {
		return n.schema.Identity(v.Text)
	}
	return nil
}

// prefixOf returns the prefix that the expression has for a module.
func (n *names) prefixOf(m *schema.Module) string {
	best := ""
	if n.module != nil {
		for prefix, other := range n.module.Prefixes {
			if other == m && (best == "" || prefix < best) {
				best = prefix
			}
		}
	}
	if best == "" {
		return m.Name
	}
	return best
}

// stringValue is that of XPath 1.0, 5, with identities as in RFC 7950, 9.10.3.
func (n *names) stringValue(r *run, c *Cursor) string {
	if c.schema().Type != nil {
		if id := n.identityOf(c); id != nil && n.module != nil {
			return n.prefixOf(id.Module) + ":" + id.Name
		}
		return c.Node.Text()
	}
	var b strings.Builder
	for _, child := range r.children(nil, c) {
		b.WriteString(n.stringValue(r, child))
	}
	r.spend(b.Len() / bytesPerStep)
	return b.String()
}

// bytesPerStep makes long strings count against the budget.
const bytesPerStep = 16

// equalsString compares an identity by what it names, whatever the prefix.
func (n *names) equalsString(r *run, c *Cursor, text string) bool {
	if id := n.identityOf(c); id != nil {
		return n.identity(text, id.Module) == id
	}
	return n.stringValue(r, c) == text
}
