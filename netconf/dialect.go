package netconf

import (
	"github.com/pushlab/pushlab/internal/draft2016"
	"github.com/pushlab/pushlab/internal/schema"
)

// inDialect carries out an RPC of the 2016 drafts, whose refusals are replies and not rpc-errors.
func (c *call) inDialect(operation *schema.Node, failure error) ([]byte, error) {
	rpc := draft2016.Call{Dialect: c.Dialect, Link: c.link, Rights: c.rights, Operation: operation}
	if failure == nil {
		failure = c.checkOwnInput()
	}
	if failure == nil {
		return outputXML(rpc.Run(c.Node)), nil
	}
	if output := rpc.Negotiate(failure); output != nil {
		return outputXML(output), nil
	}
	return nil, failure
}
