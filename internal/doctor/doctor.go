// Package doctor finds out what this machine lets pushlab do.
package doctor

// A Finding is one thing that was tried.
type Finding struct {
	Subject string `json:"subject"`
	OK      bool   `json:"ok"`
	// Needed says that labs do not work without it.
	Needed bool   `json:"needed"`
	Detail string `json:"detail"`
	Cure   string `json:"cure,omitempty"`
}
