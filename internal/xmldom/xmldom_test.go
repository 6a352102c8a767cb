package xmldom

import (
	"bytes"
	"strings"
	"testing"
)

func TestWhatEncodingXMLLetsThroughIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`<p:a/>`:                   "not declared",
		`<a p:b=""/>`:              "not declared",
		`<!DOCTYPE a><a/>`:         "DOCTYPE",
		"<a>\n<b></a>":             "line 2: </a> closes <b>",
		`<a>`:                      "never closed",
		`<a/><b/>`:                 "follows the root",
		`<a/>x`:                    "outside any element",
		`<a b="" b=""/>`:           "twice",
		strings.Repeat("<a>", 257): "limit is 256",
		``:                         "no XML element",
	} {
		if _, err := Parse([]byte(text), DefaultDepth); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}

func TestACopyDeclaresThePrefixesThatItsTextUses(t *testing.T) {
	root, err := Parse([]byte(`<a xmlns="urn:a" xmlns:p="urn:p" xmlns:unused="urn:u"><b>p:x &lt;<![CDATA[]]]]>></b></a>`), DefaultDepth)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := string(root.Child("b").Append(nil, "")), `<b xmlns="urn:a" xmlns:p="urn:p">p:x &lt;]]&gt;</b>`; got != want {
		t.Errorf("got %s", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`<a xmlns:p="u" p:b="&quot;"><p:c>p:d&#13;</p:c></a>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		root, err := Parse(data, DefaultDepth)
		if err != nil {
			return
		}
		written := root.Append(nil, "")
		again, err := Parse(written, DefaultDepth)
		if err != nil || !bytes.Equal(again.Append(nil, ""), written) {
			t.Errorf("%q is written as %q, which reads differently (error: %v)", data, written, err)
		}
	})
}
