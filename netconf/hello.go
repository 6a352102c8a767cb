package netconf

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/xmldom"
	"github.com/pushlab/pushlab/internal/yanglib"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>`

// appendHello leaves the session-id out if it is 0, as a client does.
func appendHello(b []byte, capabilities []string, session uint32) []byte {
	b = append(slices.Grow(b, 128*len(capabilities)), declaration+`<hello xmlns="`+rpcerror.BaseNamespace+`"><capabilities>`...)
	for _, uri := range capabilities {
		// One on each line: some clients find them with a pattern that is greedy.
		b = xmldom.AppendLeaf(append(b, '\n'), "capability", uri)
	}
	b = append(b, "\n</capabilities>"...)
	if session != 0 {
		b = xmldom.AppendLeaf(b, "session-id", strconv.FormatUint(uint64(session), 10))
	}
	return append(b, "</hello>"...)
}

type hello struct {
	capabilities []string
	session      string
}

func (h hello) has(capability string) bool { return slices.Contains(h.capabilities, capability) }

const maxHelloNodes = 100_000

func parseHello(message []byte, maxNesting int) (hello, error) {
	root, err := xmldom.ParseAtMost(message, maxNesting, maxHelloNodes)
	if err != nil {
		return hello{}, fmt.Errorf("the hello is not well-formed XML: %w", err)
	}
	if !isBase(root, "hello") {
		return hello{}, fmt.Errorf("the first message must be a <hello> in the namespace %s, not <%s>", rpcerror.BaseNamespace, root.Name)
	}
	h := hello{session: root.Child("session-id").Value()}
	for e := range root.Child("capabilities").All("capability") {
		h.capabilities = append(h.capabilities, e.Value())
	}
	// The example in RFC 5277, 3.1.2 gives the namespace for the capability, and clients copied it.
	if !h.has(yanglib.Base10) && !h.has(yanglib.Base11) && !h.has(rpcerror.BaseNamespace) {
		return h, errors.New("the hello offers neither " + yanglib.Base10 + " nor " + yanglib.Base11)
	}
	return h, nil
}

// isBase also accepts an element with no namespace.
func isBase(e *xmldom.Element, name string) bool {
	return e.Name == name && (e.Namespace == rpcerror.BaseNamespace || e.Namespace == "")
}
