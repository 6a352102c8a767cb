package netconf

import (
	"cmp"
	"slices"

	"github.com/pushlab/pushlab/internal/framing"
	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// reply returns a framed rpc-reply, with the attributes of rpc, which may be nil (RFC 6241, 4.2).
func (s *session) reply(rpc *xmldom.Element, content []byte, err error) []byte {
	head := []byte(declaration + `<rpc-reply xmlns="` + rpcerror.BaseNamespace + `"`)
	if rpc != nil {
		head = (&xmldom.Element{Attrs: rpc.Attrs, Scope: rpc.Scope}).AppendAttrs(head)
	}
	if err != nil {
		s.counts.errors.Add(1)
		s.conn.server.totals.errors.Add(1)
		content = nil
		for _, e := range rpcerror.All(err) {
			e.Message = cmp.Or(s.Model.DialectHint(e), e.Message)
			content = appendError(content, e)
		}
	} else if content == nil {
		content = []byte("<ok/>")
	}
	return framing.Append(nil, s.reader.Chunked, append(head, '>'), content, []byte("</rpc-reply>"))
}

func appendError(b []byte, e *rpcerror.Error) []byte {
	b = append(b, "<rpc-error>"...)
	b = xmldom.AppendLeaf(b, "error-type", string(e.Layer))
	b = xmldom.AppendLeaf(b, "error-tag", string(e.Tag))
	b = xmldom.AppendLeaf(b, "error-severity", "error")
	if e.AppTag != "" {
		b = xmldom.AppendLeaf(b, "error-app-tag", e.AppTag)
	}
	if len(e.Path) > 0 {
		b = tree.Element(rpcerror.BaseNamespace, "error-path", errorPath(e.Path)).Append(b, rpcerror.BaseNamespace)
	}
	b = append(xmldom.AppendText(append(b, `<error-message xml:lang="en">`...), e.Message), "</error-message>"...)
	if len(e.Info) > 0 {
		b = (&xmldom.Element{Name: "error-info", Namespace: rpcerror.BaseNamespace, Children: e.Info}).Append(b, rpcerror.BaseNamespace)
	}
	return append(b, "</rpc-error>"...)
}

// errorPath starts at <rpc> if the fault is in an RPC's input (RFC 6241, 4.3).
func errorPath(path schema.Path) *schema.Spelling {
	s := path.XML()
	if path[0].Node.Kind != schema.Input {
		return s
	}
	prefix := "nc"
	if i := slices.IndexFunc(s.Bindings, func(b schema.Binding) bool { return b.Prefix == prefix }); i >= 0 && s.Bindings[i].Namespace != rpcerror.BaseNamespace {
		prefix = "ietf-netconf"
	}
	s.Text, s.Bindings = "/"+prefix+":rpc"+s.Text, append(s.Bindings, schema.Binding{Prefix: prefix, Namespace: rpcerror.BaseNamespace})
	return s
}
