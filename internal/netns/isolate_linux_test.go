package netns

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestEachRefusalHasItsCure(t *testing.T) {
	for _, c := range []struct{ file, content, cure string }{
		{"proc/sys/kernel/apparmor_restrict_unprivileged_userns", "1\n", "apparmor_restrict_unprivileged_userns=0"},
		{"proc/sys/kernel/unprivileged_userns_clone", "0\n", "unprivileged_userns_clone=1"},
		{"proc/sys/user/max_user_namespaces", "0\n", "max_user_namespaces"},
		{".dockerenv", "", "--privileged"},
	} {
		if _, cure := Diagnose(fstest.MapFS{c.file: {Data: []byte(c.content)}}); !strings.Contains(cure, c.cure) {
			t.Errorf("%s: got %s", c.file, cure)
		}
	}
}
