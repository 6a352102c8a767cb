// Package runner keeps a lab up, for the time of a command or until it is told to stop, and takes it down however that ends.
package runner
