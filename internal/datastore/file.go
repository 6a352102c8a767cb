package datastore

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/textfile"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// wrappers are the elements that data is found in when it was saved from a request or a reply.
var wrappers = []string{"rpc-reply", "data", "config", "rpc", "edit-config", "edit-data", "copy-config", "source"}

// Elements reads XML or RFC 7951 JSON as people save it, and takes any wrappers off.
func Elements(s *schema.Schema, data []byte) ([]*xmldom.Element, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var elements []*xmldom.Element
	switch trimmed := bytes.TrimSpace(text); {
	case len(trimmed) == 0:
	case trimmed[0] == '<':
		// Decoded once more from the source, since the text may declare its encoding.
		if bytes.HasSuffix(trimmed, []byte("]]>]]>")) {
			data = bytes.TrimSuffix(bytes.TrimSpace(data), []byte("]]>]]>"))
		}
		elements, err = xmldom.ParseAll(data, xmldom.DefaultDepth)
	case trimmed[0] == '{':
		elements, err = tree.ParseJSON(s, text, xmldom.DefaultDepth)
	default:
		err = errors.New(`this is neither XML nor JSON: it should begin with "<" or "{"`)
	}
	if err != nil {
		return nil, err
	}
	isWrapper := func(e *xmldom.Element) bool {
		m := s.ModuleFor(e.Namespace)
		return slices.Contains(wrappers, e.Name) && (m == nil || s.Root.Child(m, e.Name) == nil)
	}
	for len(elements) == 1 && isWrapper(elements[0]) {
		elements = elements[0].Children
		if i := slices.IndexFunc(elements, isWrapper); i >= 0 {
			elements = elements[i : i+1] // beside <target> and the like
		}
	}
	return elements, nil
}

// Load merges a file's data into root. Its errors name the file and the line.
func Load(d tree.Decoder, root *tree.Node, name string, data []byte) (*tree.Node, error) {
	elements, err := Elements(d.Schema, data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	root, err = MergeElements(d, root, elements)
	return root, rpcerror.InFile(name, err)
}

// MergeElements merges top-level data nodes into root. One may come more than
// once, as it does in files that were pasted together.
func MergeElements(d tree.Decoder, root *tree.Node, elements []*xmldom.Element) (*tree.Node, error) {
	for i := range elements {
		part, err := d.Data(elements[i : i+1])
		if err != nil {
			return nil, err
		}
		root = tree.Merge(root, part)
	}
	return root, nil
}
