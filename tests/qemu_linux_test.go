package tests

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

const initScript = `#!/busybox sh
/busybox mkdir -p /proc /dev /tmp /run
/busybox mount -t proc proc /proc
/busybox mount -t devtmpfs dev /dev
for module in veth vrf dummy; do /busybox insmod /$module.ko*; done
PUSHLAB_TEST_BINARY=/pushlab PUSHLAB_TEST_BACKEND=l3mdev PUSHLAB_TEST_REQUIRE=1 /tests -test.v -test.run '^TestKernel'
echo "tests ended with $?"
/busybox poweroff -f
`

// PUSHLAB_TEST_KERNEL names an unpacked Debian kernel package, as .ci/run makes it.
func TestTheL3mdevBackEndUnderQEMU(t *testing.T) {
	kernel := os.Getenv("PUSHLAB_TEST_KERNEL")
	if testing.Short() {
		t.Skip("it boots a kernel")
	} else if kernel == "" || runtime.GOARCH != "amd64" {
		testenv.Missing(t, "an amd64 kernel in PUSHLAB_TEST_KERNEL")
	}
	qemu, busybox, root := testenv.Program(t, "qemu-system-x86_64"), testenv.Program(t, "busybox"), t.TempDir()
	install := func(source string) {
		testenv.Check(t, os.WriteFile(filepath.Join(root, filepath.Base(source)), testenv.Must(os.ReadFile(source))(t), 0o755))
	}
	install(busybox)
	install(file(t, "init", initScript))
	var image string
	testenv.Check(t, filepath.WalkDir(kernel, func(path string, entry fs.DirEntry, err error) error {
		if name, _, _ := strings.Cut(filepath.Base(path), ".ko"); err == nil && !entry.IsDir() && (name == "veth" || name == "vrf" || name == "dummy") {
			install(path)
		} else if strings.HasPrefix(name, "vmlinuz") {
			image = path
		}
		return err
	}))
	for _, args := range [][]string{{"build", "-o", root, "../cmd/pushlab"}, {"test", "-c", "-o", filepath.Join(root, "tests"), "."}} {
		build := exec.Command("go", args...)
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
		launch(t, build).ends(0)
	}
	archive := filepath.Join(t.TempDir(), "initramfs")
	pack := exec.Command(busybox, "sh", "-c", `"$0" find . | "$0" cpio -o -H newc >"$1"`, busybox, archive)
	pack.Dir = root
	launch(t, pack).ends(0)
	console := tool(t, qemu, "-accel", "tcg", "-nic", "none", "-m", "1G", "-nographic", "-no-reboot", "-kernel", image, "-initrd", archive,
		"-append", "console=ttyS0 quiet panic=-1")
	if complaint := lacks(console, "--- PASS: TestKernelEgressForEachVersionWayAndDSCP", "tests ended with 0"); complaint != "" {
		t.Error(console)
	}
}
