// Package running keeps track of the labs that "pushlab up" has started, and runs commands inside them.
//
// Each lab has a folder that only its user can open. Its process holds a lock there, which the kernel
// lets go of however the process ends, so a dead lab is never taken for a live one.
//
// A lab without root is in a user namespace, which a Go program cannot join. So the lab's process starts
// each command, with the caller's own standard files, passed over a socket in that folder.
package running
