// Package ietf has ygot's structs for ietf-interfaces, ietf-ip and ietf-network-instance. Device is their root.
package ietf

//go:generate go run ../../../internal/cmd/genstructs structs.go
