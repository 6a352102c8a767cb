package journal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pushlab/pushlab/internal/testenv"
)

func TestATornLastRecordIsCutOffWhereverItEnds(t *testing.T) {
	path, whole := filepath.Join(t.TempDir(), "j"), Frame(Frame(nil, []byte("one")), []byte("two"))
	last := Frame(nil, []byte("three"))
	for cut := range last {
		for _, rest := range [][]byte{nil, make([]byte, 40)} {
			testenv.Check(t, os.WriteFile(path, slices.Concat(whole, last[:cut], rest), 0o600))
			f := testenv.Must(Open(path, testenv.Must(Read(path))(t)))(t)
			testenv.Check(t, errors.Join(f.Append(Frame(nil, []byte("four")), false), f.Close()))
			if got := bytes.Join(testenv.Must(Read(path))(t), []byte(" ")); string(got) != "one two four" {
				t.Fatalf("cut at %d: got %s", cut, got)
			}
		}
	}
}

func TestDamageBeforeTheLastRecordIsReported(t *testing.T) {
	path, first := filepath.Join(t.TempDir(), "j"), Frame(Frame(nil, []byte("one")), []byte("two"))
	for at := range first {
		data := Frame(slices.Clone(first), []byte("three"))
		data[at] ^= 0x40
		testenv.Check(t, os.WriteFile(path, data, 0o600))
		if _, err := Read(path); !errors.Is(err, ErrDamaged) {
			t.Fatalf("byte %d: got %v", at, err)
		}
	}
}

func FuzzUnframe(f *testing.F) {
	f.Add(Frame(nil, []byte("record")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if record, ok := unframe(data); ok && !bytes.HasPrefix(data, Frame(nil, record)) {
			t.Errorf("%q gives %q", data, record)
		}
	})
}
