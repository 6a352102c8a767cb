// Package linkname gives interfaces names that Linux allows.
package linkname

import (
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"
)

var (
	linuxNames  = regexp.MustCompile(`^[!-$&-.0-9;-~]{1,15}$`)
	routerNames = regexp.MustCompile(`^([A-Za-z]{1,2})[A-Za-z-]* ?([0-9][0-9/:.]*)$`)
)

// For maps an interface's name to one that Linux allows. Names such as
// GigabitEthernet0/0/0/1 become Gi0-0-0-1, as containerlab has them for IOS XR.
func For(name string) string {
	valid := func(s string) bool { return linuxNames.MatchString(s) && s != "." && s != ".." }
	if valid(name) {
		return name
	}
	if parts := routerNames.FindStringSubmatch(name); parts != nil {
		if short := parts[1] + strings.NewReplacer("/", "-", ":", "_").Replace(parts[2]); valid(short) {
			return short
		}
	}
	return fmt.Sprintf("if%08x", crc32.ChecksumIEEE([]byte(name)))
}
