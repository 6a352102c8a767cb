// Package fleet runs many devices of one template, each in a network namespace of its own.
//
// Each device has a veth to the fleet's host, which routes: a bridge has only 1,023 ports, and floods.
// Neighbour entries are permanent, since all namespaces together get only 1,024 others. The links have no
// IPv6 link-local address, and so send no multicast.
//
// All links are made before any device starts. The kernel offers each change of a link to every
// device's netlink socket, in whatever namespace, so the other order takes quadratic time.
//
// Worker processes hold the devices, each as many as its open files allow. A device that
// cannot start is left out, and a worker that dies is started again. The others run on.
package fleet
