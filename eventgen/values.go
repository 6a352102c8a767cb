package eventgen

import (
	"math/rand/v2"

	"github.com/pushlab/pushlab/internal/yamlfile"
)

// builtinValues are set for every round: the device's name, the time, and the round's number from 1.
var builtinValues = []string{"device", "now", "n"}

type namedValue struct {
	name string
	draw value
}

// A value gives the text for one round.
type value func(random *rand.Rand) string

func readValue(n yamlfile.Node) value {
	if !n.IsMap() {
		text := n.Text()
		return func(*rand.Rand) string { return text }
	}
	choices := n.Only("choice").Get("choice").Texts()
	if len(choices) == 0 {
		n.Fail("a choice needs values to choose from")
	}
	return func(random *rand.Rand) string { return choices[random.IntN(len(choices))] }
}
