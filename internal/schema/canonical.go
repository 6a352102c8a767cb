package schema

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/xpath/syntax"
)

// canonicalForms holds the forms that RFC 6991 defines in prose.
var canonicalForms = map[string]func(string) (string, error){
	"ietf-inet-types:ipv4-address":  unchanged,
	"ietf-inet-types:ipv6-address":  canonicalAddress,
	"ietf-inet-types:ipv4-prefix":   canonicalPrefix,
	"ietf-inet-types:ipv6-prefix":   canonicalPrefix,
	"ietf-inet-types:domain-name":   lowerCase,
	"ietf-yang-types:phys-address":  lowerCase,
	"ietf-yang-types:mac-address":   lowerCase,
	"ietf-yang-types:hex-string":    lowerCase,
	"ietf-yang-types:uuid":          lowerCase,
	"ietf-yang-types:date-and-time": checkTime,
}

func unchanged(text string) (string, error) { return text, nil }

func lowerCase(text string) (string, error) { return strings.ToLower(text), nil }

func canonicalAddress(text string) (string, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		return "", fmt.Errorf("%s is not an IPv6 address", Quote(text))
	}
	return addr.String(), nil
}

func canonicalPrefix(text string) (string, error) {
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return "", fmt.Errorf("%s is not an IP prefix", Quote(text))
	}
	return prefix.Masked().String(), nil
}

func checkTime(text string) (string, error) {
	_, err := ParseTime(text)
	return text, err
}

// ParseTime reads a date-and-time, which may name a leap second.
func ParseTime(text string) (time.Time, error) {
	const seconds = len("2006-01-02T15:04")
	var leap time.Duration
	plain := text
	if len(text) > seconds && strings.HasPrefix(text[seconds:], ":60") {
		plain, leap = text[:seconds]+":59"+text[seconds+3:], time.Second
	}
	t, err := time.Parse(time.RFC3339Nano, plain)
	if err != nil {
		return t, fmt.Errorf("%s is not a date and time such as 2026-01-31T12:00:00Z", Quote(text))
	}
	return t.Add(leap), nil
}

// TimeLayout is how the device writes a date-and-time, always in UTC.
const TimeLayout = "2006-01-02T15:04:05.000000Z"

// FormatTime writes a date-and-time.
func FormatTime(t time.Time) string { return t.UTC().Format(TimeLayout) }

// respellXPath returns an xpath1.0 value with module names as prefixes, and
// as it was written with the declarations it needs. The type is a string, so
// an expression with faults passes; whoever evaluates it refuses it.
func (s *Schema) respellXPath(in Lexical) (string, *Spelling) {
	written := &Spelling{Text: in.Text}
	canonical := syntax.RewritePrefixes(in.Text, func(prefix, name string, quoted bool) string {
		m := s.Resolve(prefix, in.Prefixes)
		if m != nil && (!quoted || s.identities[m.Name+":"+name] != nil) {
			written.bind(prefix, m.Namespace)
			return m.Name
		}
		if in.Prefixes != nil && !quoted && prefix != "xml" {
			if namespace, ok := in.Prefixes.Namespace(prefix); ok {
				written.bind(prefix, namespace)
			}
		}
		return prefix
	})
	return canonical, written
}
