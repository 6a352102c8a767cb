//go:build !linux

package testenv

import "testing"

// Isolated runs the tests as they are: there are no namespaces here.
func Isolated(m *testing.M) int { return m.Run() }

// Namespaces skips the test.
func Namespaces(tb testing.TB) {
	tb.Helper()
	Missing(tb, "Linux")
}
