// Package publisher delivers event records to subscriptions (RFC 8639, RFC 5277).
//
// Each receiver sees a stream's records in stream order, once. A record is never
// dropped in silence: a receiver that falls behind is suspended and told so, and
// a configured receiver that was away gets a new subscription-started. No
// receiver can slow another.
//
// The package knows no socket. A transport opens a Link for each connection and
// takes messages from it with Next, as fast as the connection carries them. One
// mutex guards a Publisher, and nothing waits for the network while holding it.
//
// A record's way is event.go, stream.go (and replay.go), receiver.go, queue.go, link.go.
package publisher
