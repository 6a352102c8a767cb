// Package textfile turns files, as people and their editors save them, into UTF-8.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read reads and decodes a file. Its errors name the file.
func Read(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if data, err = Decode(data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*encoding\s*=\s*["']([^"']+)["']`)

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It
// follows a byte-order mark, then an XML declaration. It never guesses a code
// page: other bytes that are not UTF-8 are an error.
func Decode(data []byte) ([]byte, error) {
	enc, err := detect(data)
	if err != nil {
		return nil, err
	}
	if enc != nil {
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("the text is not valid %v: %w", enc, err)
		}
	}
	data = bytes.TrimLeft(data, "\ufeff")
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	if !utf8.Valid(data) {
		return nil, notUTF8(data)
	}
	return data, nil
}

// detect returns nil for UTF-8.
func detect(data []byte) (encoding.Encoding, error) {
	head := string(data[:min(len(data), 200)])
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM), nil
	case strings.HasPrefix(head, "\xff\xfe"), len(head) >= 2 && head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case strings.HasPrefix(head, "\xfe\xff"), len(head) >= 2 && head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	}
	match := declaration.FindStringSubmatch(head)
	if match == nil {
		return nil, nil
	}
	name := strings.ToLower(match[1])
	switch name {
	case "utf-8", "utf8", "us-ascii", "ascii", "utf-16":
		// The declaration was read as ASCII, so "utf-16" is left over from a conversion.
		return nil, nil
	case "cp1252", "iso-8859-1", "latin1", "latin-1":
		// Files labelled Latin-1 hold Windows' quotes and dashes, never C1 controls.
		return charmap.Windows1252, nil
	}
	enc, err := ianaindex.IANA.Encoding(name)
	if err != nil || enc == nil {
		return nil, fmt.Errorf("the declared encoding %q is unknown; save the text as UTF-8", match[1])
	}
	return enc, nil
}

func notUTF8(data []byte) error {
	line := 1
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			return fmt.Errorf("line %d: byte 0x%02X is not UTF-8; save the text as UTF-8", line, data[0])
		}
		if r == '\n' {
			line++
		}
		data = data[size:]
	}
	return errors.New("the text is not UTF-8")
}
