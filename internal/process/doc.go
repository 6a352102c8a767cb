// Package process runs commands in a lab's network namespaces, and ends what they leave behind.
package process
