// Package grade looks at a live lab, and says which of its lesson's tasks are done.
package grade
