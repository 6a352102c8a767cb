package framing

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// readAll notes a message that is too big as "!".
func readAll(stream string, chunked, strict bool) (messages []string, err error) {
	r := NewReader(iotest.OneByteReader(strings.NewReader(stream)), 20)
	r.Chunked, r.Strict = chunked, strict
	for {
		switch message, err := r.Read(); {
		case errors.Is(err, ErrTooBig):
			messages = append(messages, "!")
		case errors.Is(err, io.EOF):
			return messages, nil
		case err != nil:
			return messages, err
		default:
			messages = append(messages, string(message))
		}
	}
}

func TestChunksAreCutByCountAlone(t *testing.T) {
	got, err := readAll("\n#4\n\n##\n\n#6\n]]>]]>\n##\n\n#1\nb\n##\n", true, true)
	if want := []string{"\n##\n]]>]]>", "b"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestSloppyNewlinesPassUnlessStrict(t *testing.T) {
	for _, stream := range []string{"#1\na\n##\n", "\n\n#1\na\n\n##\n", "\n#1\na##\n", "\r\n#1\r\na\r\n##\r\n"} {
		if got, err := readAll(stream, true, false); err != nil || !slices.Equal(got, []string{"a"}) {
			t.Errorf("%q: got %q, %v", stream, got, err)
		}
		if _, err := readAll(stream, true, true); !errors.Is(err, ErrFraming) {
			t.Errorf("%q passed as strict", stream)
		}
	}
}

func TestBadChunkSizesEndTheStream(t *testing.T) {
	for _, stream := range []string{"\n#0\n", "\n#01\na", "\n#-1\n", "\n#4294967296\n", "\n##\n", "<rpc/>"} {
		if _, err := readAll(stream, true, false); !errors.Is(err, ErrFraming) {
			t.Errorf("%q: got %v", stream, err)
		}
	}
}

func TestAMessageThatIsTooBigIsSkipped(t *testing.T) {
	for _, chunked := range []bool{false, true} {
		var stream []byte
		for _, size := range []int{20, 21, 25, 9000, 1} {
			stream = Append(stream, chunked, bytes.Repeat([]byte(">"), size))
		}
		got, err := readAll(string(stream), chunked, true)
		if want := []string{strings.Repeat(">", 20), "!", "!", "!", ">"}; err != nil || !slices.Equal(got, want) {
			t.Errorf("chunked %v: got %q, %v", chunked, got, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("\n#2\nab\n#1\nc\n##\n", true)
	f.Add("a]]>]]>", false)
	f.Fuzz(func(t *testing.T, stream string, chunked bool) {
		strict, _ := readAll(stream, chunked, true)
		lenient, _ := readAll(stream, chunked, false)
		if len(lenient) < len(strict) || !slices.Equal(lenient[:len(strict)], strict) {
			t.Errorf("strictly %q, leniently %q", strict, lenient)
		}
	})
}
