// Package spelling tells someone who wrote a wrong name what the right one may be.
package spelling

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Listing joins names for a message, and cuts a long list short.
func Listing(names []string) string {
	const most = 20
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// Hint returns what to add to a message: the nearest valid name if one is
// near, and else all of them, which are called plural.
func Hint(wrong string, valid []string, plural string) string {
	if nearest := Nearest(wrong, valid); nearest != "" || len(valid) == 0 {
		return nearest
	}
	return fmt.Sprintf(" (%s: %s)", plural, Listing(valid))
}

// Nearest is Hint, but gives "" if no name is near.
func Nearest(wrong string, valid []string) string {
	const longest = 100
	nearest, least := "", 2+len(wrong)/5
	for _, name := range valid {
		if len(wrong) > longest {
			break
		}
		// A name may have been written without its module.
		for _, form := range []string{name, name[strings.IndexByte(name, ':')+1:]} {
			if d := levenshtein.ComputeDistance(strings.ToLower(wrong), strings.ToLower(form)); d < least && d < len(form) {
				nearest, least = name, d
			}
		}
	}
	if nearest == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", nearest)
}
