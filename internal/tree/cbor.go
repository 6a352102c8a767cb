package tree

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/pushlab/pushlab/internal/schema"
)

// CBORKind is a major type of CBOR, in the place it has in a first byte.
type CBORKind byte

// The major types.
const (
	CBORUint CBORKind = iota << 5
	cborNegative
	cborBytes
	cborText
	cborArray
	CBORMap
	cborTag
)

const (
	cborFalse, cborTrue, cborNull = 0xf4, 0xf5, 0xf6
	decimalTag                    = 4
)

// unionTags tell apart the types that would look alike in a union (RFC 9254, 9.3).
var unionTags = map[schema.TypeKind]uint64{schema.Bits: 43, schema.Enumeration: 44, schema.Identityref: 45, schema.InstanceIdentifier: 46}

// AppendCBORHead appends the beginning of an item.
func AppendCBORHead(b []byte, kind CBORKind, n uint64) []byte {
	switch first := byte(kind); {
	case n < 24:
		return append(b, first|byte(n))
	case n <= math.MaxUint8:
		return append(b, first|24, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(b, first|25), uint16(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(b, first|26), uint32(n))
	default:
		return binary.BigEndian.AppendUint64(append(b, first|27), n)
	}
}

// AppendCBORText appends a text string.
func AppendCBORText[T string | []byte](b []byte, text T) []byte {
	return append(AppendCBORHead(b, cborText, uint64(len(text))), text...)
}

// AppendCBOR is AppendJSON for CBOR with names (RFC 9254). It writes straight
// from the tree, in schema order, which a library's maps would not keep.
func AppendCBOR(b []byte, n *Node) []byte { return appendCBORMap(b, n, nil) }

func appendCBORMap(b []byte, n *Node, inherited *schema.Module) []byte {
	b = AppendCBORHead(b, CBORMap, uint64(len(n.Children())))
	for _, c := range n.Children() {
		name := c.schema.Name
		if c.schema.Module != inherited {
			name = c.schema.Module.Name + ":" + name
		}
		if b = AppendCBORText(b, name); c.entries != nil {
			b = AppendCBORHead(b, cborArray, uint64(c.Len()))
		}
		for e := range c.Entries() {
			b = appendCBORInstance(b, e.Node)
		}
	}
	return b
}

func appendCBORInstance(b []byte, n *Node) []byte {
	switch {
	case n.value.Type != nil:
		t := n.schema.Type
		for t.Kind == schema.Leafref {
			t = t.Target.Type
		}
		if tag, tagged := unionTags[n.value.Type.Kind]; tagged && t.Kind == schema.Union {
			return AppendCBORText(AppendCBORHead(b, cborTag, tag), n.value.Text)
		}
		return appendCBORValue(b, n.value)
	case n.content == nil:
		return appendCBORMap(b, n, n.schema.Module)
	case n.content.Element == nil:
		return AppendCBOR(b, n.content.Tree)
	}
	// Content that no schema was applied to has only the types of JSON. Both steps take what the last one made.
	var loose any
	_ = json.Unmarshal(appendJSONInstance(nil, n), &loose)
	encoded, _ := cbor.Marshal(loose)
	return append(b, encoded...)
}

func appendCBORValue(b []byte, v schema.Value) []byte {
	switch v.Type.Kind {
	case schema.Integer:
		return appendCBORInteger(b, v.Text)
	case schema.Decimal:
		whole, fraction, _ := strings.Cut(v.Text, ".")
		digits := int(v.Type.FractionDigits)
		b = AppendCBORHead(AppendCBORHead(b, cborTag, decimalTag), cborArray, 2)
		return appendCBORInteger(appendCBORInteger(b, strconv.Itoa(-digits)), whole+fraction+strings.Repeat("0", digits-len(fraction)))
	case schema.Boolean:
		if v.Text == "true" {
			return append(b, cborTrue)
		}
		return append(b, cborFalse)
	case schema.Empty:
		return append(b, cborNull)
	case schema.Enumeration:
		enum, _ := v.Type.Named(v.Text) // the value is valid
		return appendCBORInteger(b, strconv.FormatInt(enum.Value, 10))
	case schema.Bits:
		return appendCBORBits(b, v)
	case schema.Binary:
		data, _ := base64.StdEncoding.DecodeString(v.Text) // the value is valid
		return append(AppendCBORHead(b, cborBytes, uint64(len(data))), data...)
	default:
		return AppendCBORText(b, v.Text)
	}
}

func appendCBORInteger(b []byte, text string) []byte {
	digits, negative := strings.CutPrefix(text, "-")
	n, _ := strconv.ParseUint(digits, 10, 64) // the value is valid
	if negative {
		return AppendCBORHead(b, cborNegative, n-1)
	}
	return AppendCBORHead(b, CBORUint, n)
}

// appendCBORBits writes runs of bytes, with the lengths of long gaps between them (RFC 9254, 6.7).
func appendCBORBits(b []byte, v schema.Value) []byte {
	const longGap = 8
	var items, run []byte
	count, start := uint64(1), 0
	for _, name := range strings.Fields(v.Text) { // in the order of their positions
		bit, _ := v.Type.Named(name)
		at := int(bit.Value / 8)
		if gap := at - start - len(run); gap > longGap {
			if len(run) > 0 {
				items, count = append(AppendCBORHead(items, cborBytes, uint64(len(run))), run...), count+1
			}
			items, count, run, start = AppendCBORHead(items, CBORUint, uint64(gap)), count+1, nil, at
		}
		run = append(run, make([]byte, at-start+1-len(run))...)
		run[at-start] |= 1 << (bit.Value % 8)
	}
	if count > 1 {
		b = append(AppendCBORHead(b, cborArray, count), items...)
	}
	return append(AppendCBORHead(b, cborBytes, uint64(len(run))), run...)
}
