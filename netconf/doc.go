// Package netconf speaks NETCONF over SSH (RFC 6241, RFC 6242), with call home (RFC 8071).
//
// Programs use its Client. The Server is put together by package device, which
// is the way to start one.
//
// A session answers its requests one at a time, in order. Replies and
// notifications share one writer that takes turns, so neither holds up the other
// for longer than one batch. A session that ends leaves no lock and no subscription.
package netconf
