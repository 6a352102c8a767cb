// Package netns makes Linux network namespaces, runs code inside them, and
// starts the program again where it may do so without being root.
//
// A namespace lives for as long as something refers to it, so one that is not
// pinned goes with its process, however that ends.
package netns

const withoutNamespaces = `"pushlab device" and "pushlab subscribe" need no namespaces, and work here.`
