package receiver

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// Data returns the <data> of a reply as indented XML or JSON.
func Data(reply []byte, format Format, s *schema.Schema) ([]byte, error) {
	root, err := xmldom.Parse(reply, math.MaxInt16)
	if err != nil {
		return nil, err
	}
	data := root.Child("data")
	if data == nil {
		return nil, errors.New("the reply has no data")
	} else if format == XML {
		return data.AppendIndented(nil, "", 0), nil
	}
	var members [][]byte
	for _, e := range data.Children {
		object := tree.AppendLooseJSON(nil, s, e)
		members = append(members, object[1:len(object)-1])
	}
	var text bytes.Buffer
	err = json.Indent(&text, append(append([]byte("{"), bytes.Join(members, []byte(","))...), "}\n"...), "", "  ")
	return text.Bytes(), err
}
