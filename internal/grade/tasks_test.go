package grade

import (
	"strings"
	"testing"
)

func TestATaskThatChecksNothingIsRefused(t *testing.T) {
	if _, err := Parse("tasks.yml", []byte("tasks:\n  - {task: Rest., device: r1}")); err == nil || !strings.HasPrefix(err.Error(), "tasks.yml:2: an entry needs") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("tasks: [&a {task: a, hint: b, device: r1, state: [/a, /b], logged: /c, captured: 1}, {<<: *a}]"))
	f.Add([]byte("\xff\xfet\x00:\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if tasks, err := Parse("f", data); err == nil && len(tasks) == 0 || err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("got %v, %v", tasks, err)
		}
	})
}
