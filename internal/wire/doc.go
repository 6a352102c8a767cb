// Package wire cuts, slows and listens to the links of a lab's nodes, whichever VRF they are in.
package wire
