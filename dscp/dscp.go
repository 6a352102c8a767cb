// Package dscp marks sockets with a Differentiated Services Code Point, and
// judges captured packets against the marking and egress that were wanted.
package dscp

import (
	"fmt"
	"strconv"
	"strings"
)

// A Value is a code point, from 0 to 63.
type Value uint8

// Parse reads a number or a name such as EF, AF41 or CS6.
func Parse(text string) (Value, error) {
	for v := range Value(64) {
		if name := v.Name(); name != "" && strings.EqualFold(name, text) {
			return v, nil
		}
	}
	if lower := strings.ToLower(text); lower == "be" || lower == "df" || lower == "default" {
		return 0, nil
	}
	n, err := strconv.ParseUint(text, 10, 6)
	if err != nil {
		return 0, fmt.Errorf("%q is no DSCP: give a number from 0 to 63, or a name such as EF, AF41 or CS6", text)
	}
	return Value(n), nil
}

// Name returns the code point's standard name, or "".
func (v Value) Name() string {
	class, drop := v/8, v%8
	switch {
	case v == 46:
		return "EF"
	case v == 44:
		return "VOICE-ADMIT"
	case v == 1:
		return "LE"
	case drop == 0:
		return fmt.Sprintf("CS%d", class)
	case class >= 1 && class <= 4 && drop%2 == 0:
		return fmt.Sprintf("AF%d%d", class, drop/2)
	}
	return ""
}

// String returns the number, and the name if there is one.
func (v Value) String() string {
	if name := v.Name(); name != "" {
		return fmt.Sprintf("%d (%s)", uint8(v), name)
	}
	return strconv.Itoa(int(v))
}
