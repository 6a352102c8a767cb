// Package version says which pushlab this is.
package version

import "runtime/debug"

// String returns the module's version, as the go command recorded it.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
