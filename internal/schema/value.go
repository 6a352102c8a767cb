package schema

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/pushlab/pushlab/internal/spelling"
)

// A Value is a valid value of a leaf.
type Value struct {
	// Text is the canonical form, with module names as prefixes (RFC 7951).
	Text string
	// Type is the type that took the value: never a union or a leafref.
	Type *Type
	// XML is set where the value is written differently in XML.
	XML *Spelling
}

// A Spelling is text with the XML prefixes that it uses.
type Spelling struct {
	Text     string
	Bindings []Binding
}

// A Binding binds an XML prefix.
type Binding struct{ Prefix, Namespace string }

// Namespace implements Prefixes.
func (s *Spelling) Namespace(prefix string) (string, bool) {
	for _, b := range s.Bindings {
		if b.Prefix == prefix {
			return b.Namespace, true
		}
	}
	return "", false
}

func (s *Spelling) bind(prefix, namespace string) {
	if _, bound := s.Namespace(prefix); !bound {
		s.Bindings = append(s.Bindings, Binding{prefix, namespace})
	}
}

// Prefixes resolves the prefixes in a value. Module names need no declaration.
type Prefixes interface {
	Namespace(prefix string) (string, bool)
}

// Form says how a value was written.
type Form uint8

// The forms. Plain text fits any type, and so does XML, where white space
// around anything but a plain string is layout. A JSON value fits only the
// types that RFC 7951, 6 gives it.
const (
	Plain Form = iota
	XML
	JSONString
	JSONNumber
	JSONBool
	JSONEmpty
	inModule
)

// Lexical is a value as it was written.
type Lexical struct {
	Text     string
	Form     Form
	Prefixes Prefixes // may be nil
}

// JSONForm returns the JSON type that the values of t have.
func (t *Type) JSONForm() Form {
	switch {
	case t.Kind == Integer && !strings.HasSuffix(t.Builtin, "64"):
		return JSONNumber
	case t.Kind == Boolean:
		return JSONBool
	case t.Kind == Empty:
		return JSONEmpty
	}
	return JSONString
}

var jsonForms = map[Form]string{JSONString: "a string", JSONNumber: "a number", JSONBool: "true or false", JSONEmpty: "[null]"}

// A ValueError says why a value does not fit its type.
type ValueError struct {
	Cause string
	Complaint
}

func (e *ValueError) Error() string {
	if e.Message != "" {
		return e.Message
	}
	return e.Cause
}

// Quote quotes a value for a message, and cuts a long one short.
func Quote(text string) string {
	const most = 80
	if len(text) > most {
		return strconv.Quote(strings.ToValidUTF8(text[:most], "")) + "..."
	}
	return strconv.Quote(text)
}

const whiteSpace = " \t\r\n"

// Parse checks a value for a leaf or leaf-list and makes it canonical.
func (s *Schema) Parse(leaf *Node, in Lexical) (Value, error) { return s.ParseAs(leaf.Type, leaf, in) }

// ParseAs is Parse with one member of the leaf's union.
func (s *Schema) ParseAs(t *Type, leaf *Node, in Lexical) (Value, error) {
	if in.Form == XML && (t.Kind != String || t.isXPath) && t.Kind != Union {
		in.Text = strings.Trim(in.Text, whiteSpace)
	}
	switch t.Kind {
	case Leafref:
		return s.ParseAs(t.Target.Type, leaf, in)
	case Union:
		return s.parseUnion(t, leaf, in)
	}
	if in.Form >= JSONString && in.Form <= JSONEmpty && in.Form != t.JSONForm() {
		return Value{}, fmt.Errorf("in JSON, a value of type %s is written as %s (RFC 7951, 6)", t.Builtin, jsonForms[t.JSONForm()])
	}
	v := Value{Text: in.Text, Type: t}
	var err error
	switch t.Kind {
	case String:
		if v.Text, err = t.parseString(in.Text); err != nil && in.Form == XML {
			if trimmed, again := t.parseString(strings.Trim(in.Text, whiteSpace)); again == nil {
				v.Text, err = trimmed, nil
			}
		}
		if t.isXPath && err == nil {
			v.Text, v.XML = s.respellXPath(in)
		}
	case Integer, Decimal:
		v.Text, err = t.parseNumeric(in)
	case Boolean:
		if in.Text != "true" && in.Text != "false" {
			err = fmt.Errorf("%s is not true or false", Quote(in.Text))
		}
	case Empty:
		if in.Text != "" {
			err = fmt.Errorf("type empty takes no value, but got %s", Quote(in.Text))
		}
	case Enumeration:
		_, err = t.Named(in.Text)
	case Bits:
		v.Text, err = t.parseBits(in.Text)
	case Binary:
		v.Text, err = t.parseBinary(in.Text)
	case Identityref:
		var id *Identity
		if id, err = s.parseIdentity(t, leaf, in); err == nil {
			v.Text, v.XML = id.qualified, id.xml
		}
	case InstanceIdentifier:
		var path Path
		if path, err = s.ParsePath(in); err == nil {
			v.Text, v.XML = path.String(), path.XML()
		}
	}
	return v, err
}

func (s *Schema) parseUnion(t *Type, leaf *Node, in Lexical) (Value, error) {
	var causes []string
	for _, member := range t.Members {
		v, err := s.ParseAs(member, leaf, in)
		if err == nil {
			return v, nil
		}
		causes = append(causes, err.Error())
	}
	return Value{}, fmt.Errorf("%s fits no member of the union: %s", Quote(in.Text), strings.Join(causes, "; "))
}

func (t *Type) inRange(n yang.Number) bool {
	for _, r := range t.Range {
		if !n.Less(r.Min) && !r.Max.Less(n) {
			return true
		}
	}
	return false
}

func (t *Type) checkLength(text string, length int) error {
	if !t.inRange(yang.FromInt(int64(length))) {
		return &ValueError{fmt.Sprintf("%s has length %d, outside %s", Quote(text), length, t.Range), t.RangeComplaint}
	}
	return nil
}

func (t *Type) parseString(text string) (string, error) {
	length := 0
	for length < len(text) && text[length]-' ' < utf8.RuneSelf-' ' { // printable ASCII, which most text is
		length++
	}
	rest := text[length:]
	for i, r := range rest {
		invalid := r == utf8.RuneError && !strings.HasPrefix(rest[i:], "\ufffd")
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF || invalid {
			return "", fmt.Errorf("a string cannot hold the character %U (RFC 7950, 9.4)", r)
		}
		length++
	}
	if err := t.checkLength(text, length); err != nil {
		return "", err
	}
	for _, p := range t.Patterns {
		if p.re.MatchString(text) != p.Invert {
			continue
		}
		cause := fmt.Sprintf("%s does not match the pattern %s", Quote(text), p.Text)
		if p.Invert {
			cause = fmt.Sprintf("%s matches the forbidden pattern %s", Quote(text), p.Text)
		} else if t.canonical != nil {
			cause = fmt.Sprintf("%s is not a valid %s", Quote(text), t.Typedefs[len(t.Typedefs)-1])
		}
		return "", &ValueError{cause, p.Complaint}
	}
	if t.canonical != nil {
		return t.canonical(text)
	}
	return text, nil
}

// parseNumber reads a decimal number with at most digits significant places.
func parseNumber(text string, digits uint8) (yang.Number, bool) {
	text, negative := strings.CutPrefix(text, "-")
	if !negative {
		text = strings.TrimPrefix(text, "+")
	}
	whole, fraction, point := strings.Cut(text, ".")
	if whole == "" || point && (digits == 0 || fraction == "") {
		return yang.Number{}, false
	}
	if fraction = strings.TrimRight(fraction, "0"); len(fraction) > int(digits) {
		return yang.Number{}, false
	}
	value, err := strconv.ParseUint(whole+fraction+strings.Repeat("0", int(digits)-len(fraction)), 10, 64)
	return yang.Number{Value: value, FractionDigits: digits, Negative: negative && value != 0}, err == nil
}

func (t *Type) parseNumeric(in Lexical) (string, error) {
	n, ok := parseNumber(in.Text, t.FractionDigits)
	if in.Form == inModule && t.Kind == Integer {
		// A default may be hexadecimal or octal (RFC 7950, 9.2.1).
		if other, err := yang.ParseInt(in.Text); err == nil {
			n, ok = other, true
		}
	}
	switch {
	case !ok && t.Kind == Decimal:
		return "", fmt.Errorf("%s is not a decimal64 with %d fraction digits", Quote(in.Text), t.FractionDigits)
	case !ok:
		return "", fmt.Errorf("%s is not a number of type %s", Quote(in.Text), t.Builtin)
	case !t.inRange(n):
		return "", &ValueError{fmt.Sprintf("%s is outside the range %s", in.Text, t.Range), t.RangeComplaint}
	}
	text := strconv.FormatUint(n.Value, 10)
	if digits := int(t.FractionDigits); digits > 0 {
		text = strings.Repeat("0", max(0, digits+1-len(text))) + text
		point := len(text) - digits
		text = text[:point] + "." + text[point:point+1] + strings.TrimRight(text[point+1:], "0")
	}
	if n.Negative && n.Value != 0 {
		text = "-" + text
	}
	return text, nil
}

// Named returns an enum or a bit.
func (t *Type) Named(text string) (Name, error) {
	var valid []string
	for _, n := range t.Names {
		if n.Text == text && !n.Disabled {
			return n, nil
		}
	}
	for _, n := range t.Names {
		if !n.Disabled {
			valid = append(valid, n.Text)
		}
	}
	return Name{}, fmt.Errorf("%s is not one of: %s", Quote(text), spelling.Listing(valid))
}

func (t *Type) parseBits(text string) (string, error) {
	given := strings.Fields(text)
	for i, bit := range given {
		if _, err := t.Named(bit); err != nil {
			return "", err
		}
		if slices.Contains(given[:i], bit) {
			return "", fmt.Errorf("the bit %q is given twice", bit)
		}
	}
	var set []string
	for _, n := range t.Names {
		if slices.Contains(given, n.Text) {
			set = append(set, n.Text)
		}
	}
	return strings.Join(set, " "), nil
}

func (t *Type) parseBinary(text string) (string, error) {
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return "", errors.New("the value is not base64")
	}
	return base64.StdEncoding.EncodeToString(data), t.checkLength(text, len(data))
}

// Resolve returns the module that a prefix stands for, or nil. A declared
// prefix wins over a module's name (RFC 8639, stream-xpath-filter).
func (s *Schema) Resolve(prefix string, declared Prefixes) *Module {
	if declared != nil {
		if namespace, ok := declared.Namespace(prefix); ok {
			return s.byNamespace[namespace]
		}
	}
	return s.byName[prefix]
}

func (s *Schema) parseIdentity(t *Type, leaf *Node, in Lexical) (*Identity, error) {
	prefix, name := SplitName(in.Text)
	var id *Identity
	if m := s.Resolve(prefix, in.Prefixes); m != nil {
		id = s.identities[m.Name+":"+name]
	} else if prefix != "" {
		return nil, fmt.Errorf("the prefix of %s is not declared, or names no loaded module", Quote(in.Text))
	}
	if id == nil && prefix == "" {
		id = s.identities[leaf.Module.Name+":"+name]
	}
	if id == nil || id.disabled {
		return nil, fmt.Errorf("there is no identity %s%s", Quote(in.Text), spelling.Hint(name, s.Derived(t), "identities"))
	}
	for _, base := range t.Bases {
		if !id.DerivedFrom(base) {
			return nil, fmt.Errorf("the identity %s is not derived from %s", id, base)
		}
	}
	return id, nil
}

// Derived lists the values of an identityref type.
func (s *Schema) Derived(t *Type) []string {
	var names []string
	for name, id := range s.identities {
		if !id.disabled && !slices.ContainsFunc(t.Bases, func(base *Identity) bool { return !id.DerivedFrom(base) }) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
