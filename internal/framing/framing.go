// Package framing cuts a NETCONF byte stream into messages (RFC 6242, 4).
package framing

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
)

const endOfMessage = "]]>]]>"

// ErrTooBig is the error for a message beyond the limit. The reader can go on to the next.
var ErrTooBig = errors.New("the message is too big")

// ErrFraming is wrapped by errors after which the stream cannot be followed.
var ErrFraming = errors.New("bad framing")

// Append appends one message, given in parts, with its framing.
func Append(b []byte, chunked bool, parts ...[]byte) []byte {
	end := endOfMessage
	if chunked {
		size := 0
		for _, part := range parts {
			size += len(part)
		}
		b = append(strconv.AppendInt(append(b, '\n', '#'), int64(size), 10), '\n')
		end = "\n##\n"
	}
	for _, part := range parts {
		b = append(b, part...)
	}
	return append(b, end...)
}

// A Reader reads messages.
type Reader struct {
	// Chunked selects the framing of base:1.1.
	Chunked bool
	// Strict refuses what is against RFC 6242 but has only one meaning.
	Strict bool

	in    *bufio.Reader
	limit int
	// After ErrTooBig, these say what is left to skip.
	skipping  bool
	unread    int
	lastBytes []byte
}

// NewReader returns a reader of messages of up to limit bytes.
func NewReader(r io.Reader, limit int) *Reader { return &Reader{in: bufio.NewReader(r), limit: limit} }

// ReadHello reads the first message, which some clients wrongly send in chunks.
func (r *Reader) ReadHello() ([]byte, error) {
	if err := r.skipSpace(); err != nil {
		return nil, err
	}
	if next, _ := r.in.Peek(1); next[0] != '#' {
		return r.readDelimited()
	}
	if r.Strict {
		return nil, fmt.Errorf("%w: the hello must end with %s and not be chunked (RFC 6242, 4.1)", ErrFraming, endOfMessage)
	}
	return r.readChunks()
}

// Read returns the next message. With ErrTooBig it returns the message's beginning.
func (r *Reader) Read() ([]byte, error) {
	read := r.readDelimited
	if r.Chunked {
		read = r.readChunks
	}
	if r.skipping {
		if _, err := read(); err != nil {
			return nil, err
		}
		r.skipping = false
	}
	return read()
}

func (r *Reader) readDelimited() ([]byte, error) {
	message := r.lastBytes
	r.lastBytes = nil
	for {
		if _, err := r.in.Peek(1); err != nil {
			return nil, err
		}
		part, _ := r.in.Peek(r.in.Buffered()) // neither this nor Discard can fail on what is buffered
		if i := bytes.Index(part, []byte(endOfMessage)); i >= 0 {
			part = part[:i+len(endOfMessage)] // later messages need no copy
		}
		had := len(message)
		if cap(message)-had < len(part) {
			message = slices.Grow(message, had)
		}
		message = append(message, part...)
		from := max(0, had-len(endOfMessage))
		if i := bytes.Index(message[from:], []byte(endOfMessage)); i >= 0 {
			end := from + i
			if _, _ = r.in.Discard(end + len(endOfMessage) - had); end > r.limit && !r.skipping {
				return message[:end], ErrTooBig
			}
			return message[:end], nil
		}
		_, _ = r.in.Discard(len(part))
		tail := message[max(0, len(message)-len(endOfMessage)):]
		switch {
		case r.skipping:
			message = append(message[:0], tail...)
		case len(message) > r.limit+len(endOfMessage):
			r.skipping, r.lastBytes = true, slices.Clone(tail)
			return message, ErrTooBig
		}
	}
}

func (r *Reader) readChunks() ([]byte, error) {
	var message bytes.Buffer
	for {
		into := io.Writer(&message)
		if r.skipping {
			into = io.Discard
		}
		// The buffer grows with what arrives, not with what is announced.
		_, err := io.CopyN(into, r.in, int64(r.unread))
		if err == nil {
			r.unread, err = r.chunkSize()
		}
		switch {
		case err != nil:
			return nil, err
		case r.unread == 0 && message.Len() == 0 && !r.skipping:
			return nil, fmt.Errorf("%w: a message has no chunk", ErrFraming)
		case r.unread == 0:
			return message.Bytes(), nil
		case r.unread > r.limit-message.Len() && !r.skipping:
			r.skipping = true
			head, _ := r.in.Peek(min(r.in.Buffered(), r.unread))
			return append(message.Bytes(), head...), ErrTooBig
		}
	}
}

func (r *Reader) skipSpace() error {
	for {
		c, err := r.in.ReadByte()
		if err != nil {
			return err
		}
		if c != '\n' && c != '\r' && c != ' ' && c != '\t' {
			return r.in.UnreadByte()
		}
	}
}

func (r *Reader) expect(want byte, what string) error {
	c, err := r.in.ReadByte()
	if err == nil && c != want {
		err = fmt.Errorf("%w: expected %s, found %q (RFC 6242, 4.2)", ErrFraming, what, c)
	}
	return err
}

// chunkSize reads a chunk's header. It returns 0 at the end of a message.
func (r *Reader) chunkSize() (size int, err error) {
	if r.Strict {
		err = r.expect('\n', "one newline before a chunk")
	} else {
		err = r.skipSpace()
	}
	if err == nil {
		err = r.expect('#', `"#" and a chunk's size`)
	}
	for digits := 0; err == nil; digits++ {
		var c byte
		switch c, err = r.in.ReadByte(); {
		case err != nil:
		case c == '#' && digits == 0 && r.Strict:
			return 0, r.expect('\n', `a newline behind "##"`)
		case c == '#' && digits == 0:
			return 0, nil
		case c == '\n' && size > 0:
			return size, nil
		case c == '\r' && size > 0 && !r.Strict:
			return size, r.expect('\n', "a newline behind a chunk's size")
		case c < '0' || c > '9' || c == '0' && digits == 0 || int64(size)*10+int64(c-'0') > min(math.MaxUint32, math.MaxInt):
			err = fmt.Errorf("%w: a chunk's size must be a number from 1 to 4294967295 (RFC 6242, 4.2)", ErrFraming)
		default:
			size = size*10 + int(c-'0')
		}
	}
	return 0, err
}
