package eventgen

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/pushlab/pushlab/internal/datastore"
	"github.com/pushlab/pushlab/internal/xpath"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// builtinValues are set for every round: the device's name, the time, and the round's number from 1.
var builtinValues = []string{"device", "now", "n"}

// A draw is what a value may depend on.
type draw struct {
	random   *rand.Rand
	number   int    // of the round, from 1
	previous string // this value in the round before
	stage    Stage
}

// A value gives the text for one round, or false if the round is to be left out.
type value func(draw) (string, bool)

var valueKinds = []string{"choice", "sequence", "range", "walk", "pick"}

func (s *Scenario) readValue(n yamlfile.Node) value {
	if !n.IsMap() {
		text := n.Text()
		return func(draw) (string, bool) { return text, true }
	}
	switch kind, v := oneOf(n.Only(append(valueKinds, "otherwise")...), valueKinds); kind {
	case "choice":
		return readChoice(v)
	case "sequence":
		return readSequence(v)
	case "range":
		return readRange(v)
	case "walk":
		return readWalk(v)
	case "pick":
		return s.readPick(v, n.Get("otherwise").Texts())
	}
	n.Fail("a value is a constant, or one of: %s", strings.Join(valueKinds, ", "))
	return nil
}

// oneOf returns the one of some keys that a mapping has, or "".
func oneOf(n yamlfile.Node, keys []string) (found string, value yamlfile.Node) {
	for key, v := range n.Pairs() {
		for _, wanted := range keys {
			if key == wanted && found != "" {
				v.Fail("%s and %s exclude each other", found, key)
			} else if key == wanted {
				found, value = key, v
			}
		}
	}
	return found, value
}

func readNumber(n yamlfile.Node, otherwise float64) float64 {
	return yamlfile.As(n, otherwise, "a number", func(text string) (float64, error) {
		v, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		if math.IsNaN(v) || math.Abs(v) > 1<<53 {
			err = strconv.ErrRange
		}
		return v, err
	})
}

// precision returns the most decimals that some numbers are written with.
func precision(numbers ...yamlfile.Node) (digits int) {
	for _, n := range numbers {
		_, fraction, _ := strings.Cut(n.Text(), ".")
		digits = max(digits, min(len(fraction), 9))
	}
	return digits
}

func format(v float64, digits int) string {
	if digits == 0 && math.Abs(v) < 1<<62 {
		return strconv.FormatInt(int64(math.Round(v)), 10) // many times faster
	}
	scale := math.Pow10(digits)
	return strconv.FormatFloat(math.Round(v*scale)/scale+0, 'f', digits, 64) // adding 0 turns -0 into 0
}

// readChoice takes a list of equals, or a mapping from each text to its weight.
func readChoice(n yamlfile.Node) value {
	var texts []string
	var limits []float64
	total := 0.0
	add := func(text string, weight float64) {
		if total += weight; weight < 0 {
			n.Fail("the weight of %q is negative", text)
		}
		texts, limits = append(texts, text), append(limits, total)
	}
	if n.IsMap() {
		for text, weight := range n.Pairs() {
			add(text, readNumber(weight, 1))
		}
	} else {
		for _, text := range n.Texts() {
			add(text, 1)
		}
	}
	if total <= 0 {
		n.Fail("a choice needs values to choose from")
	}
	return func(d draw) (string, bool) {
		i := 0
		for at := d.random.Float64() * total; i < len(limits)-1 && limits[i] <= at; {
			i++
		}
		return texts[i], true
	}
}

func readSequence(n yamlfile.Node) value {
	if n.IsMap() {
		n.Only("from", "step")
		from, step, digits := readNumber(n.Get("from"), 1), readNumber(n.Get("step"), 1), precision(n.Get("from"), n.Get("step"))
		return func(d draw) (string, bool) { return format(from+step*float64(d.number-1), digits), true }
	}
	texts := n.Texts()
	if len(texts) == 0 {
		n.Fail("a sequence needs a list of values, or from and step")
	}
	return func(d draw) (string, bool) { return texts[(d.number-1)%len(texts)], true }
}

func readRange(n yamlfile.Node) value {
	ends := n.List()
	if len(ends) != 2 || readNumber(ends[0], 0) > readNumber(ends[1], 0) {
		n.Fail("a range is [least, greatest]")
		return nil
	}
	least, digits := readNumber(ends[0], 0), precision(ends...)
	unit := math.Pow10(-digits)
	steps := uint64(min(math.Round((readNumber(ends[1], 0)-least)/unit), 1<<62))
	return func(d draw) (string, bool) {
		return format(least+unit*float64(d.random.Uint64N(steps+1)), digits), true
	}
}

func readWalk(n yamlfile.Node) value {
	n.Only("start", "step", "min", "max")
	start, step, digits := readNumber(n.Get("start"), 0), readNumber(n.Get("step"), 1), precision(n.Get("start"), n.Get("step"))
	least, most := readNumber(n.Get("min"), math.Inf(-1)), readNumber(n.Get("max"), math.Inf(1))
	if start < least || start > most {
		n.Fail("a walk must start between its min and its max")
	}
	return func(d draw) (string, bool) {
		at, err := strconv.ParseFloat(d.previous, 64)
		if err != nil {
			return format(start, digits), true
		}
		return format(min(max(at+step*(2*d.random.Float64()-1), least), most), digits), true
	}
}

// A query returns the values that an expression selects in the operational datastore.
type query func(Stage) []string

func (s *Scenario) readQuery(n yamlfile.Node) query {
	filter, err := datastore.XPathFilter(s.model.Engine.Filter(n.Text(), nil, xpath.DefaultLimits))
	if err != nil {
		n.Fail("%v", err)
		return nil
	}
	if reach := filter.XPath.Reads(s.model.Schema.Root).Result; len(reach) == 0 {
		n.Fail("%s names no node of the loaded modules", n.Text())
	}
	tops := filter.Tops(s.model.Schema)
	return func(stage Stage) (texts []string) {
		nodes, _ := filter.XPath.Nodes(xpath.Root(stage.State(tops))) // too costly an expression selects nothing
		for _, node := range nodes {
			texts = append(texts, node.Node.Text())
		}
		return texts
	}
}

func (s *Scenario) readPick(n yamlfile.Node, otherwise []string) value {
	find := s.readQuery(n)
	return func(d draw) (string, bool) {
		// One number is used up whatever there is, so that the other values do not depend on the datastore.
		at, texts := d.random.Float64(), find(d.stage)
		if len(texts) == 0 {
			texts = otherwise
		}
		if len(texts) == 0 {
			return "", false
		}
		return texts[int(at*float64(len(texts)))], true
	}
}
