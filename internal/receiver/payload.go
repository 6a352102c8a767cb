package receiver

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/pushlab/pushlab/internal/udpnotif"
)

func (p *Printer) udpLine(m *udpnotif.Message) ([]byte, error) {
	n := notification{From: m.Address.String(), Publisher: &m.Publisher, MessageID: &m.ID}
	payload := m.Payload
	switch m.Media {
	case udpnotif.XML:
		return p.xmlLine(n, payload)
	case udpnotif.CBOR:
		var err error
		if payload, err = cborToJSON(payload); err != nil {
			return nil, err
		}
	}
	if err := n.readJSON(payload); err != nil {
		return nil, err
	}
	return p.line(n)
}

// readJSON takes the header off, in each form that routers send.
func (n *notification) readJSON(payload []byte) error {
	var outer map[string]map[string]json.RawMessage
	if err := json.Unmarshal(payload, &outer); err != nil || len(outer) != 1 {
		return cmp.Or(err, errors.New("it is not one notification"))
	}
	content := map[string]json.RawMessage{}
	for _, header := range outer {
		for member, value := range header {
			switch member[strings.IndexByte(member, ':')+1:] {
			case "eventTime", "event-time":
				_ = json.Unmarshal(value, &n.Time) // it stays empty if it is no string
			case "sysName", "hostname":
				_ = json.Unmarshal(value, &n.Hostname)
			case "sequenceNumber", "sequence-number":
				_ = json.Unmarshal(value, &n.Sequence)
			case "contents", "notification-contents":
				n.Content = value
			default:
				content[member] = value
			}
		}
	}
	if n.Content != nil {
		return nil
	}
	var err error
	n.Content, err = marshal(content)
	return err
}

func marshal[T any](value T) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes()), err
}

// cborToJSON needs no schema, so enumerations stay the numbers that RFC 9254 makes them.
func cborToJSON(data []byte) ([]byte, error) {
	const many = 1 << 24
	mode, err := cbor.DecOptions{MaxNestedLevels: 1024, MaxArrayElements: many, MaxMapPairs: many}.DecMode()
	if err != nil {
		return nil, err
	}
	var value any
	if err := mode.Unmarshal(data, &value); err != nil {
		return nil, err
	}
	return marshal(plain(value))
}

func plain(value any) any {
	switch v := value.(type) {
	case map[any]any:
		object := make(map[string]any, len(v))
		for key, member := range v {
			if object[fmt.Sprint(key)] = plain(member); member == nil {
				object[fmt.Sprint(key)] = []any{nil} // type empty
			}
		}
		return object
	case []any:
		for i := range v {
			v[i] = plain(v[i])
		}
	case cbor.Tag:
		if number := decimal(v); number != nil {
			return number
		}
		return plain(v.Content)
	}
	return value
}

// decimal returns a decimal64 as JSON has it, or nil for any other tag.
func decimal(tag cbor.Tag) any {
	const decimalFraction, mostDigits = 4, 18
	parts, _ := tag.Content.([]any)
	if tag.Number != decimalFraction || len(parts) != 2 {
		return nil
	}
	exponent, _ := parts[0].(int64)
	if exponent < -mostDigits {
		return nil
	}
	if number, ok := new(big.Rat).SetString(fmt.Sprintf("%de%d", parts[1], exponent)); ok && exponent < 0 {
		return number.FloatString(int(-exponent))
	}
	return nil
}
