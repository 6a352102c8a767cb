// Package vrf keeps a device's network instances (RFC 8529) in the Linux
// kernel, and opens sockets in them.
//
// An instance is a VRF device where the kernel has those, and else a network
// namespace of its own. Either way the same address may be in two instances, and
// a packet that has no route in its instance is never sent by another.
package vrf

// Backend says what an instance is made of.
type Backend string

// The back ends. Auto picks L3mdev if the kernel has it.
const (
	Auto      Backend = "auto"
	L3mdev    Backend = "l3mdev"
	Namespace Backend = "namespace"
)
