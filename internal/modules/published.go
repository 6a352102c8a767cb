package modules

import (
	"io"

	"github.com/freeconf/restconf"

	"github.com/pushlab/pushlab/internal/schema"
)

// published returns a module that an RFC defines, verbatim.
func published(name string) ([]schema.File, error) {
	r, err := restconf.InternalIetfRfcYPath(name, ".yang")
	if err != nil || r == nil {
		return nil, err
	}
	text, err := io.ReadAll(r)
	return []schema.File{{Name: name + ".yang", Text: string(text)}}, err
}
