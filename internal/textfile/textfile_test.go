package textfile

import (
	"strings"
	"testing"
)

func TestTextIsReadAsItWasSaved(t *testing.T) {
	const latin = `<?xml version="1.0" encoding="ISO-8859-15"?>`
	for saved, want := range map[string]string{
		"\xef\xbb\xbfé\r\nb\rc":             "é\nb\nc",
		"\xff\xfe\xe9\x00\r\x00\n\x00":      "é\n",
		"\xfe\xff\x00\xe9":                  "é",
		"<\x00a\x00":                        "<a",
		"\xff\xfe\x00\x00\xe9\x00\x00\x00":  "é",
		latin + "\xa4":                      latin + "€",
		`<?xml v encoding='us-ascii'?>text`: `<?xml v encoding='us-ascii'?>text`,
	} {
		if got, err := Decode([]byte(saved)); err != nil || string(got) != want {
			t.Errorf("%q: got %q, %v", saved, got, err)
		}
	}
}

func TestACodePageIsNeverGuessed(t *testing.T) {
	if _, err := Decode([]byte("a\ncaf\xe9")); err == nil || !strings.Contains(err.Error(), "line 2: byte 0xE9") {
		t.Errorf("got %v", err)
	}
}
