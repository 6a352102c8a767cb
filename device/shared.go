package device

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"github.com/pushlab/pushlab/eventgen"
	"github.com/pushlab/pushlab/internal/modules"
	"github.com/pushlab/pushlab/internal/publisher"
)

// Shared holds compiled schemas and scenarios, and the cap on all queues. The zero value is ready to use.
type Shared struct {
	mu        sync.Mutex
	models    map[string]*modules.Model
	scenarios map[scenarioKey]playable
	budget    *publisher.Budget
}

type scenarioKey struct {
	request, name string
	content       [sha256.Size]byte
}

// A playable is a scenario with the modules that it and its device need.
type playable struct {
	model    *modules.Model
	scenario *eventgen.Scenario
}

func (s *Shared) load(c Config) (p playable, err error) {
	request := modules.Request{YANG: c.YANG, Features: c.Features, DistinctStartup: c.DistinctStartup, Draft2016: c.Profile == Draft2016}
	var text []byte
	var unread error
	if !slices.Contains(eventgen.Builtin(), c.Scenario) {
		text, unread = c.ReadFile(c.Scenario) // only once: it may be a pipe
	}
	key, read := scenarioKey{fmt.Sprintf("%#v", request), c.Scenario, sha256.Sum256(text)}, func(string) ([]byte, error) { return text, unread }
	s.mu.Lock()
	defer s.mu.Unlock()
	if known, ok := s.scenarios[key]; ok && unread == nil {
		return known, nil
	} else if s.models == nil {
		s.models, s.scenarios = map[string]*modules.Model{}, map[scenarioKey]playable{}
	}
	needed, err := eventgen.Modules(c.Scenario, read)
	if err != nil {
		return p, err
	}
	request.YANG = slices.Concat(c.YANG, needed)
	name := fmt.Sprintf("%#v", request)
	if p.model = s.models[name]; p.model == nil {
		if p.model, err = modules.Load(request); err != nil {
			return p, err
		}
		s.models[name] = p.model
	}
	if p.scenario, err = eventgen.Load(p.model, c.Scenario, read); err == nil {
		s.scenarios[key] = p
	}
	return p, err
}

// queues returns the budget, whose size the first device sets.
func (s *Shared) queues(limit int) *publisher.Budget {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.budget == nil {
		s.budget = publisher.NewBudget(limit)
	}
	return s.budget
}
