package topologies

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"strconv"
	"strings"
	"text/template"
)

// maxSteps bounds all the sequences of one template together, so that loops within loops end.
const maxSteps = 5_000_000

// templateFunctions are those that containerlab offers. Templates are untyped, and so are they.
func templateFunctions() template.FuncMap {
	steps := 0
	return template.FuncMap{
		"add":      arithmetic(func(a, b float64) float64 { return a + b }),
		"subtract": arithmetic(func(a, b float64) float64 { return a - b }),
		"mul":      arithmetic(func(a, b float64) float64 { return a * b }),
		"div":      arithmetic(func(a, b float64) float64 { return a / b }),
		"idiv":     arithmetic(func(a, b float64) float64 { return math.Trunc(a / b) }),
		"rem":      arithmetic(math.Mod),
		"seq":      func(args ...any) ([]int, error) { return sequence(&steps, args) },
		"slice":    func(items ...any) []any { return items },
		"strings":  func() functions { return functions{} },
		"conv":     func() functions { return functions{} },
		"net":      func() functions { return functions{} },
		"ToJSON": func(v any) (string, error) {
			text, err := json.Marshal(v)
			return string(text), err
		},
		"ToJSONPretty": func(v any, prefix, indent string) (string, error) {
			text, err := json.MarshalIndent(v, prefix, indent)
			return string(text), err
		},
	}
}

func number(v any) (float64, error) {
	n, err := strconv.ParseFloat(fmt.Sprint(v), 64)
	if err != nil || math.IsNaN(n) || math.Abs(n) > 1<<53 {
		return 0, fmt.Errorf("%v is not a number", v)
	}
	return n, nil
}

func arithmetic(operate func(a, b float64) float64) func(a, b any) (any, error) {
	return func(left, right any) (any, error) {
		a, badLeft := number(left)
		b, badRight := number(right)
		switch result := operate(a, b); {
		case badLeft != nil || badRight != nil:
			return nil, errors.Join(badLeft, badRight)
		case math.IsNaN(result) || math.IsInf(result, 0):
			return nil, errors.New("division by 0")
		case result == math.Trunc(result):
			return int(result), nil
		default:
			return result, nil
		}
	}
}

// sequence takes END, or START END, or START END STEP, and counts up or down.
func sequence(steps *int, args []any) (all []int, err error) {
	if len(args) == 1 {
		args = []any{1, args[0]}
	}
	if len(args) < 2 || len(args) > 3 {
		return nil, errors.New("give END, START END, or START END STEP")
	}
	terms := [3]int{2: 1}
	for i, arg := range args {
		if terms[i], err = (functions{}).ToInt(arg); err != nil {
			return nil, err
		}
	}
	start, end, step := terms[0], terms[1], max(terms[2], -terms[2])
	if end < start {
		step = -step
	}
	for n := start; step != 0 && min(start, end) <= n && n <= max(start, end); n += step {
		if *steps++; *steps > maxSteps {
			return nil, fmt.Errorf("the template counts to more than %d", maxSteps)
		}
		all = append(all, n)
	}
	return all, nil
}

// functions has those that templates call as strings.Split, conv.Join or net.CIDRHost.
type functions struct{}

func (functions) Split(separator string, text any) []string {
	return strings.Split(fmt.Sprint(text), separator)
}

func (functions) ReplaceAll(old, replacement string, text any) string {
	return strings.ReplaceAll(fmt.Sprint(text), old, replacement)
}

func (functions) ToInt(v any) (int, error) {
	n, err := number(v)
	return int(n), err
}

func (functions) Join(list any, separator string) (string, error) {
	items := reflect.ValueOf(list)
	if items.Kind() != reflect.Slice {
		return "", fmt.Errorf("%v is not a list", list)
	}
	var texts []string
	for _, item := range items.Seq2() {
		texts = append(texts, fmt.Sprint(item))
	}
	return strings.Join(texts, separator), nil
}

// CIDRHost returns the n-th address of a subnet. A negative n counts from its end.
func (f functions) CIDRHost(n, subnet any) (string, error) {
	offset, badNumber := f.ToInt(n)
	p, err := netip.ParsePrefix(fmt.Sprint(subnet))
	if err = errors.Join(badNumber, err); err != nil {
		return "", err
	}
	size, place := new(big.Int).Lsh(big.NewInt(1), uint(p.Addr().BitLen()-p.Bits())), big.NewInt(int64(offset))
	if offset < 0 {
		place.Add(place, size)
	}
	if place.Sign() < 0 || place.Cmp(size) >= 0 {
		return "", fmt.Errorf("%s has no host %d", p, offset)
	}
	raw := p.Masked().Addr().AsSlice()
	a, _ := netip.AddrFromSlice(place.Add(place, new(big.Int).SetBytes(raw)).FillBytes(raw))
	return a.String(), nil
}
