// Package rpcerror is the error of RFC 6241, 4.3, which every layer returns
// so that a client gets the standard tags whatever failed.
package rpcerror

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/xmldom"
)

// The namespaces of NETCONF's and YANG's own elements and attributes.
const (
	BaseNamespace = "urn:ietf:params:xml:ns:netconf:base:1.0"
	YANGNamespace = "urn:ietf:params:xml:ns:yang:1"
)

// Layer is an error-type.
type Layer string

// The error types.
const (
	RPC         Layer = "rpc"
	Protocol    Layer = "protocol"
	Application Layer = "application"
)

// Tag is an error-tag (RFC 6241, appendix A).
type Tag string

// The error tags.
const (
	InUse                 Tag = "in-use"
	InvalidValue          Tag = "invalid-value"
	TooBig                Tag = "too-big"
	MissingAttribute      Tag = "missing-attribute"
	BadAttribute          Tag = "bad-attribute"
	UnknownAttribute      Tag = "unknown-attribute"
	MissingElement        Tag = "missing-element"
	BadElement            Tag = "bad-element"
	UnknownElement        Tag = "unknown-element"
	UnknownNamespace      Tag = "unknown-namespace"
	AccessDenied          Tag = "access-denied"
	LockDenied            Tag = "lock-denied"
	ResourceDenied        Tag = "resource-denied"
	RollbackFailed        Tag = "rollback-failed"
	DataExists            Tag = "data-exists"
	DataMissing           Tag = "data-missing"
	OperationNotSupported Tag = "operation-not-supported"
	OperationFailed       Tag = "operation-failed"
	MalformedMessage      Tag = "malformed-message"
)

// An Error is one rpc-error.
type Error struct {
	Layer   Layer
	Tag     Tag
	AppTag  string
	Path    schema.Path
	Message string
	Info    []*xmldom.Element
	// Line is where the fault stands in a file, or 0.
	Line int
}

// New returns an application error.
func New(tag Tag, format string, args ...any) *Error {
	return &Error{Layer: Application, Tag: tag, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if len(e.Path) > 0 {
		return e.Path.String() + ": " + e.Message
	}
	return e.Message
}

// In sets the layer.
func (e *Error) In(layer Layer) *Error {
	e.Layer = layer
	return e
}

// At sets the error-path to a copy of path.
func (e *Error) At(path schema.Path) *Error {
	e.Path = slices.Clone(path)
	return e
}

// App sets the error-app-tag.
func (e *Error) App(tag string) *Error {
	e.AppTag = tag
	return e
}

// With adds an error-info element of the base namespace, such as bad-element.
func (e *Error) With(name, text string) *Error {
	e.Info = append(e.Info, &xmldom.Element{Namespace: BaseNamespace, Name: name, Text: text})
	return e
}

// About names the offending element, and notes its line.
func (e *Error) About(element *xmldom.Element) *Error {
	e.Line = element.Line
	return e.With("bad-element", element.Name)
}

// All returns the errors joined in err. Any other error becomes operation-failed.
func All(err error) []*Error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var all []*Error
		for _, part := range joined.Unwrap() {
			all = append(all, All(part)...)
		}
		return all
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return []*Error{e}
	}
	if err == nil {
		return nil
	}
	return []*Error{New(OperationFailed, "%v", err)}
}

// InFile puts a file's name, and the line where known, before each error in err.
func InFile(name string, err error) error {
	var all []error
	for _, e := range All(err) {
		if e.Line > 0 {
			all = append(all, fmt.Errorf("%s:%d: %w", name, e.Line, e))
		} else {
			all = append(all, fmt.Errorf("%s: %w", name, e))
		}
	}
	return errors.Join(all...)
}

// Tags lists the error tags.
func Tags() []string {
	var names []string
	for _, tag := range []Tag{
		InUse, InvalidValue, TooBig, MissingAttribute, BadAttribute, UnknownAttribute, MissingElement, BadElement,
		UnknownElement, UnknownNamespace, AccessDenied, LockDenied, ResourceDenied, RollbackFailed, DataExists,
		DataMissing, OperationNotSupported, OperationFailed, MalformedMessage,
	} {
		names = append(names, string(tag))
	}
	return names
}
