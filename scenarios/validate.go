package scenarios

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/strategies"
)

const (
	maxCentralServers = 3000 // Algorithm 1 takes m³ steps
	maxAgentCount     = 1000 // each agent health-checks all others
)

var errNoStrategy = errors.New("the list of strategies is empty")

// keyError is an error in the value of one key, which lets Resolve report the key's position.
type keyError struct {
	key string
	error
}

// validate runs the checks that need no environment. s must have its defaults.
func (s Scenario) validate() error {
	if err := s.validateFleet(); err != nil {
		return err
	}
	for n, phase := range s.Phases[1:] {
		if phase.At <= s.Phases[n].At {
			return fmt.Errorf("the phase %q must start after the previous one at %v, got %v",
				phase.Name, s.Phases[n].At, phase.At)
		}
	}
	for _, e := range s.Expect {
		kind, known := findCheckKind(e.Check)
		if !known {
			return fmt.Errorf("unknown check %q", e.Check)
		}
		if err := kind.unit.validateLimit(e.Limit); err != nil {
			return fmt.Errorf("%s: %w", e.Check, err)
		}
	}
	for _, setting := range settings {
		if err := setting.validate(&s); err != nil {
			return err
		}
	}
	return cmp.Or(
		validateStrategies(s.Strategies), s.validateDetectAfter(), s.validateSolverSize(), s.validateAgentCount())
}

func (s Scenario) validateFleet() error {
	if s.Fleet == nil {
		return nil
	}
	size := fleet.CountServers(s.Fleet)
	if err := cmp.Or(fleet.Validate(s.Fleet), serverCountType.validate(size)); err != nil {
		return err
	}
	if s.Servers != size {
		return fmt.Errorf("the fleet has %d servers, so servers cannot be set to %d", size, s.Servers)
	}
	return nil
}

func (s Scenario) validateDetectAfter() error {
	period := s.withDefaultSettings().Period
	if s.DetectAfter == 0 || s.DetectAfter > period {
		return nil
	}
	return keyError{"detect_after", fmt.Errorf(
		"detect_after is %v, but must be longer than the period of %v, "+
			"or the failure detector would time out between two messages",
		s.DetectAfter, period)}
}

func (s Scenario) validateSolverSize() error {
	usesSolver := len(filterStrategies(s.Strategies, hasCoordinator)) > 0
	if usesSolver && s.Solver == builtin.SolverCentral && s.Servers > maxCentralServers {
		return keyError{"solver", fmt.Errorf(
			"the solver central takes m³ steps, so it is limited to %d servers, got %d; "+
				"the solver exact has no such limit",
			maxCentralServers, s.Servers)}
	}
	return nil
}

func (s Scenario) validateAgentCount() error {
	hasAgents := s.Knowledge == knowledgeAgent && len(filterStrategies(s.Strategies, strategies.CanRunAsAgent)) > 0
	if hasAgents && s.Servers > maxAgentCount {
		return keyError{"knowledge", fmt.Errorf(
			"knowledge agent takes at most %d servers, since each checks all others; got %d", maxAgentCount, s.Servers)}
	}
	return nil
}

func validateStrategies(names []string) error {
	for n, name := range names {
		if err := oneOf("strategy", Strategies()...).validate(name); err != nil {
			return err
		}
		if slices.Contains(names[:n], name) {
			return fmt.Errorf("the strategy %q is listed twice", name)
		}
	}
	return nil
}
