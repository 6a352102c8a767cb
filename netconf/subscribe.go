package netconf

import (
	"time"

	"github.com/pushlab/pushlab/internal/publisher"
)

func (c *call) id() publisher.ID { return publisher.ID(c.Node.Get("id").Uint()) }

func (c *call) establishSubscription() ([]byte, error) {
	result, err := c.link.Establish(c.Node)
	return outputXML(c.output().Uint("id", uint64(result.ID)).Time("replay-start-time-revision", result.Revised).Node()), err
}

func (c *call) modifySubscription() ([]byte, error) { return nil, c.link.Modify(c.Node) }

func (c *call) deleteSubscription() ([]byte, error) { return nil, c.link.Delete(c.id()) }

func (c *call) killSubscription() ([]byte, error) { return nil, c.Publisher.Kill(c.id()) }

func (c *call) resyncSubscription() ([]byte, error) { return nil, c.link.Resync(c.id()) }

func (c *call) createSubscription() ([]byte, error) {
	subtree, expression, err := c.filterOf()
	if err != nil {
		return nil, err
	}
	return nil, c.link.Create(c.Node, subtree, expression)
}

func (c *call) resetReceiver() ([]byte, error) {
	subscription, receiver := c.Root.At(c.Path[:2]), c.Root.At(c.Path[:4])
	err := c.Publisher.Reset(publisher.ID(subscription.Get("id").Uint()), receiver.Get("name").Text())
	return outputXML(c.output().Time("time", time.Now()).Node()), err
}
