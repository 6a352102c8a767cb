// Package syntax parses XPath 1.0 with the functions of RFC 7950, 10.
//
// YANG binds no variables, so every expression has a static type, and Parse
// reports wrong types and wrong calls. Prefixes are left for the caller.
package syntax

// Type is one of XPath's four value types.
type Type uint8

// The value types.
const (
	NodeSet Type = iota
	Boolean
	Number
	String
)

// An Expr is a node of the syntax tree.
type Expr interface{ Type() Type }

// Op is a binary operator, spelled as in XPath.
type Op string

// The binary operators.
const (
	Or           Op = "or"
	And          Op = "and"
	Equal        Op = "="
	NotEqual     Op = "!="
	Less         Op = "<"
	LessEqual    Op = "<="
	Greater      Op = ">"
	GreaterEqual Op = ">="
	Add          Op = "+"
	Subtract     Op = "-"
	Multiply     Op = "*"
	Divide       Op = "div"
	Modulo       Op = "mod"
	Union        Op = "|"
)

// Binary applies an operator to two operands.
type Binary struct {
	Op          Op
	Left, Right Expr
}

// Type implements Expr.
func (b *Binary) Type() Type {
	switch b.Op {
	case Union:
		return NodeSet
	case Add, Subtract, Multiply, Divide, Modulo:
		return Number
	default:
		return Boolean
	}
}

// Negate is the unary minus.
type Negate struct{ Operand Expr }

// Type implements Expr.
func (*Negate) Type() Type { return Number }

// Literal is a string constant.
type Literal string

// Type implements Expr.
func (Literal) Type() Type { return String }

// Numeral is a number constant.
type Numeral float64

// Type implements Expr.
func (Numeral) Type() Type { return Number }

// Call is a function call.
type Call struct {
	Name string
	Args []Expr
}

// Type implements Expr.
func (c *Call) Type() Type { return signatures[c.Name].result }

// Filter applies predicates to a node-set in document order.
type Filter struct {
	Set        Expr
	Predicates []Expr
}

// Type implements Expr.
func (*Filter) Type() Type { return NodeSet }

// Path is a location path. It begins at Start if that is set, else at the
// root or at the context node.
type Path struct {
	Start    Expr
	Absolute bool
	Steps    []Step
}

// Type implements Expr.
func (*Path) Type() Type { return NodeSet }

// Step is one step of a location path.
type Step struct {
	Axis         Axis
	Test         Test
	Prefix, Name string
	Predicates   []Expr
}

// Axis is the direction of a step.
type Axis uint8

// The axes.
const (
	Child Axis = iota
	Descendant
	DescendantOrSelf
	Self
	Following
	FollowingSibling
	Attribute
	Namespace
	Parent
	Ancestor
	AncestorOrSelf
	Preceding
	PrecedingSibling
)

// Reverse reports whether the axis runs against document order.
func (a Axis) Reverse() bool { return a >= Parent }

var axes = map[string]Axis{
	"child": Child, "descendant": Descendant, "descendant-or-self": DescendantOrSelf, "self": Self,
	"following": Following, "following-sibling": FollowingSibling, "attribute": Attribute,
	"namespace": Namespace, "parent": Parent, "ancestor": Ancestor, "ancestor-or-self": AncestorOrSelf,
	"preceding": Preceding, "preceding-sibling": PrecedingSibling,
}

// Test is the kind of a node test.
type Test uint8

// The node tests. Comments and processing instructions do not exist in YANG
// data, so both are NoNode.
const (
	Named Test = iota
	AnyElement
	AnyNode
	Text
	NoNode
)

var nodeTypes = map[string]Test{"node": AnyNode, "text": Text, "comment": NoNode, "processing-instruction": NoNode}

type signature struct {
	result   Type
	min, max int
	nodes    bool // the first argument must be a node-set
}

const many = 1 << 30

var signatures = map[string]signature{
	"last": {Number, 0, 0, false}, "position": {Number, 0, 0, false}, "count": {Number, 1, 1, true},
	"id": {NodeSet, 1, 1, false}, "local-name": {String, 0, 1, true}, "namespace-uri": {String, 0, 1, true},
	"name": {String, 0, 1, true}, "string": {String, 0, 1, false}, "concat": {String, 2, many, false},
	"starts-with": {Boolean, 2, 2, false}, "contains": {Boolean, 2, 2, false},
	"substring-before": {String, 2, 2, false}, "substring-after": {String, 2, 2, false},
	"substring": {String, 2, 3, false}, "string-length": {Number, 0, 1, false},
	"normalize-space": {String, 0, 1, false}, "translate": {String, 3, 3, false},
	"boolean": {Boolean, 1, 1, false}, "not": {Boolean, 1, 1, false}, "true": {Boolean, 0, 0, false},
	"false": {Boolean, 0, 0, false}, "lang": {Boolean, 1, 1, false}, "number": {Number, 0, 1, false},
	"sum": {Number, 1, 1, true}, "floor": {Number, 1, 1, false}, "ceiling": {Number, 1, 1, false},
	"round": {Number, 1, 1, false}, "current": {NodeSet, 0, 0, false}, "re-match": {Boolean, 2, 2, false},
	"deref": {NodeSet, 1, 1, true}, "derived-from": {Boolean, 2, 2, true},
	"derived-from-or-self": {Boolean, 2, 2, true}, "enum-value": {Number, 1, 1, true},
	"bit-is-set": {Boolean, 2, 2, true},
}
