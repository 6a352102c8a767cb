package schema

import (
	"slices"
	"strings"
)

// Kind is the kind of a schema node.
type Kind uint8

// The kinds of node. Anydata stands for anyxml too, and Operation for rpc and action.
const (
	Root Kind = iota
	Container
	List
	Leaf
	LeafList
	Anydata
	Choice
	Case
	Operation
	Input
	Output
	Notification
)

// A Node is a node of the schema tree. Input and Output nodes bear their
// operation's name, as their instances do.
type Node struct {
	Kind   Kind
	Name   string
	Module *Module

	// Parent and Children form the schema tree, with choices and cases.
	Parent   *Node
	Children []*Node
	// DataParent and Data form the tree that instances have. Data lists keys
	// first, and no operations or notifications.
	DataParent *Node
	Data       []*Node
	// Index orders the instances of siblings. Depth counts data ancestors.
	Index, Depth int

	Config      bool
	InMessage   bool // in or at an input, output or notification
	Mandatory   bool
	Presence    bool
	UserOrdered bool
	AnyXML      bool
	MountPoint  string // its label (RFC 8528)
	// DenyWrite and DenyAll are the NACM extensions, inherited from ancestors.
	DenyWrite, DenyAll bool
	// StateNotification marks a subscription state change notification.
	StateNotification bool

	Keys     []*Node
	Unique   [][]*Node
	Min, Max int // Max is 0 when unbounded

	Type        *Type
	Defaults    []Value
	DefaultCase *Node
	Musts       []*Must
	// Whens includes those of enclosing choices, cases, uses and augments.
	Whens []*When

	messages []*Node // Input, Output and Notification nodes directly below
	byName   map[string][]*Node
	draft    *draft
}

// Must is a must statement.
type Must struct {
	*XPath
	Complaint
}

// Complaint holds the error-message and error-app-tag of a constraint.
type Complaint struct{ Message, AppTag string }

// When is a when statement.
type When struct {
	*XPath
	// OnParent says that the context node is the data parent, and not the node itself.
	OnParent bool
}

// Child returns a data child, or nil. With a nil module any will do, and n's own is preferred.
func (n *Node) Child(module *Module, name string) *Node {
	candidates := n.Data
	if n.byName != nil {
		candidates = n.byName[name]
	}
	var found *Node
	for _, c := range candidates {
		switch {
		case c.Name != name:
		case c.Module == module, module == nil && c.Module == n.Module:
			return c
		case module == nil && found == nil:
			found = c
		}
	}
	return found
}

// Message returns the Input, Output or Notification node directly below n, or nil.
func (n *Node) Message(kind Kind, module *Module, name string) *Node {
	for _, m := range n.messages {
		if m.Kind == kind && m.Name == name && (module == nil || m.Module == module) {
			return m
		}
	}
	return nil
}

// Messages returns the Input, Output and Notification nodes directly below n.
func (n *Node) Messages() []*Node { return n.messages }

// Output returns the counterpart of an Input node.
func (n *Node) Output() *Node { return n.DataParent.Message(Output, n.Module, n.Name) }

// Find follows a path of names, each with or without "module:". An operation's
// name leads to its input. It returns nil if n is nil or there is no such node.
func (n *Node) Find(path string) *Node {
	for step := range strings.SplitSeq(path, "/") {
		if n == nil {
			return nil
		}
		n = n.named(SplitName(step))
	}
	return n
}

func (n *Node) named(module, name string) *Node {
	if c := n.Child(nil, name); c != nil && (module == "" || c.Module.Name == module) {
		return c
	}
	for _, group := range [][]*Node{n.Data, n.messages} {
		for _, c := range group {
			if c.Name == name && (module == "" || c.Module.Name == module) {
				return c
			}
		}
	}
	return nil
}

// Is reports whether the node has this module and name.
func (n *Node) Is(module, name string) bool {
	return n.Name == name && n.Module != nil && n.Module.Name == module
}

// Repeats reports whether the node is a list or a leaf-list.
func (n *Node) Repeats() bool { return n.Kind == List || n.Kind == LeafList }

// IsKey reports whether the node is a key of its list.
func (n *Node) IsKey() bool { return n.DataParent != nil && slices.Contains(n.DataParent.Keys, n) }

// Structural reports whether the node is a container without presence.
func (n *Node) Structural() bool { return n.Kind == Container && !n.Presence }

// Keyed reports whether the entries of a list or leaf-list are told apart by their keys or values.
func (n *Node) Keyed() bool { return len(n.Keys) > 0 || n.Kind == LeafList && n.Config }

// InCase reports whether the node stands directly in a case.
func (n *Node) InCase() bool { return n.Parent != nil && n.Parent.Kind == Case }

// CaseOf returns the case of choice that holds the data node n, or nil.
func (n *Node) CaseOf(choice *Node) *Node {
	for ; n.InCase(); n = n.Parent.Parent {
		if n.Parent.Parent == choice {
			return n.Parent
		}
	}
	return nil
}

// Excludes returns the choice in whose different cases n and its sibling stand, or nil.
func (n *Node) Excludes(sibling *Node) *Node {
	for ; n.InCase(); n = n.Parent.Parent {
		if other := sibling.CaseOf(n.Parent.Parent); other != nil && other != n.Parent {
			return n.Parent.Parent
		}
	}
	return nil
}

// QualifiedName is the node's name in RFC 7951: with its module where that differs from its parent's.
func (n *Node) QualifiedName() string {
	if n.DataParent != nil && n.DataParent.Module == n.Module {
		return n.Name
	}
	return n.Module.Name + ":" + n.Name
}

// String returns the node's data path, without keys.
func (n *Node) String() string {
	switch {
	case n.Kind == Root:
		return "/"
	case n.DataParent == nil || n.DataParent.Kind == Root:
		return "/" + n.QualifiedName()
	}
	return n.DataParent.String() + "/" + n.QualifiedName()
}

// Top returns the top-level node that n is, or is in.
func (n *Node) Top() *Node {
	for n.Depth > 1 {
		n = n.DataParent
	}
	return n
}

// OutermostList returns the highest list that n is, or is in, or nil.
func (n *Node) OutermostList() (list *Node) {
	for ; n != nil; n = n.DataParent {
		if n.Kind == List {
			list = n
		}
	}
	return list
}

// Pattern returns the path of all the node's instances.
func (n *Node) Pattern() Path {
	if n.Kind == Root {
		return nil
	}
	return n.DataParent.Pattern().With(Step{Node: n})
}
