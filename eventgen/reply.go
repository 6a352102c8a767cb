package eventgen

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pushlab/pushlab/internal/rpcerror"
	"github.com/pushlab/pushlab/internal/schema"
	"github.com/pushlab/pushlab/internal/spelling"
	"github.com/pushlab/pushlab/internal/tree"
	"github.com/pushlab/pushlab/internal/yamlfile"
)

// A reply is what a scenario says to an RPC or action.
type reply struct {
	output  *template
	failure *rpcerror.Error
}

func (s *Scenario) readReply(n yamlfile.Node) {
	n.Only("operation", "output", "error")
	name := strings.TrimPrefix(n.Get("operation").Text(), "/")
	input := s.model.Schema.Find(name)
	if input == nil || input.Kind != schema.Input {
		var known []string
		s.model.Schema.Root.Walk(func(other *schema.Node) {
			if other.Kind == schema.Input {
				known = append(known, other.String()[1:])
			}
		})
		n.Get("operation").Fail("there is no RPC or action %q%s", name, spelling.Hint(name, known, "operations"))
		return
	}
	var r reply
	if e := n.Get("error").Only("tag", "app-tag", "message"); e.Present() {
		tag := rpcerror.Tag(cmp.Or(e.Get("tag").Text(), string(rpcerror.OperationFailed)))
		if tags := rpcerror.Tags(); !slices.Contains(tags, string(tag)) {
			e.Get("tag").Fail("there is no error-tag %q%s", tag, spelling.Hint(string(tag), tags, "tags"))
		}
		r.failure = rpcerror.New(tag, "%s", cmp.Or(e.Get("message").Text(), "the scenario refuses this operation")).App(e.Get("app-tag").Text())
	} else {
		r.output = &template{children: s.readTemplates(n.Get("output"), input.Module.Namespace, builtinValues, 0)}
		r.output.element.Line = n.Line()
	}
	s.replies[input] = r
}

// output makes a reply's output, for an operation whose parent is at path.
func (s *Scenario) output(input *schema.Node, path schema.Path, values []string) (*tree.Node, error) {
	r := s.replies[input]
	if r.failure != nil {
		return nil, r.failure
	} else if r.output == nil {
		return nil, nil
	}
	m, err := tree.Decoder{Schema: s.model.Schema}.Message(r.output.fill(values), path.With(schema.Step{Node: input.Output()}))
	if err == nil {
		err = s.model.Rules.Message(m, nil)
	}
	return m.Node, err
}

func (s *Scenario) rehearseReplies(name string) error {
	for input, r := range s.replies {
		if _, err := s.output(input, input.DataParent.Pattern(), []string{"r1", schema.FormatTime(time.Now()), "1"}); err != nil && r.failure == nil {
			return rpcerror.InFile(name, err)
		}
	}
	return nil
}

// Reply returns the scenario's output or error for an RPC or action. It is safe for concurrent use.
func (p *Player) Reply(input tree.Message) (*tree.Node, error) {
	values := []string{p.device, schema.FormatTime(time.Now()), strconv.FormatUint(p.calls.Add(1), 10)}
	return p.scenario.output(input.Node.Schema(), input.Path[:len(input.Path)-1], values)
}
