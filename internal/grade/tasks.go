package grade

import (
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// File is the name of the tasks' file, which lies beside the topology.
const File = "tasks.yml"

// A Task is done when all that it states holds on a device.
type Task struct {
	Title, Hint, Device string
	// State holds XPath expressions that each select something in the operational datastore.
	State []string
	// Logged holds stream filters that each match a record in the replay log of NETCONF.
	Logged []string
	// Captured is a subscription whose packets must pass a capture.
	Captured string
}

// Parse reads a file of tasks.
func Parse(name string, data []byte) (tasks []Task, err error) {
	file, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	for _, n := range file.Root.Only("tasks").Get("tasks").List() {
		n.Only("task", "hint", "device", "state", "logged", "captured")
		t := Task{n.Get("task").Text(), n.Get("hint").Text(), n.Get("device").Text(), n.Get("state").Texts(), n.Get("logged").Texts(), n.Get("captured").Text()}
		if t.Title == "" || t.Device == "" || t.State == nil && t.Logged == nil && t.Captured == "" {
			n.Fail("an entry needs task, device, and one of state, logged and captured")
		}
		tasks = append(tasks, t)
	}
	if tasks == nil {
		file.Root.Fail("there are no tasks")
	}
	return tasks, file.Err()
}
