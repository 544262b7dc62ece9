// Package strategies is the registry of strategies: the built-in ones, followed by those passed to cli.Main.
package strategies

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/faults"
)

// custom is written only at program startup.
var custom []actors.Strategy

// A name must be usable in comma-separated lists, shell commands and files.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,39}$`)

// defaultColours are assigned to strategies with no Colour.
var defaultColours = []string{"#e69f00", "#117733", "#882255", "#332288"}

// Register registers custom strategies. It must be called before any other function of this package.
func Register(added ...actors.Strategy) error {
	for _, s := range added {
		if err := validateCustom(s); err != nil {
			return fmt.Errorf("the strategy %q %w", s.Name, err)
		}
		if s.Colour == "" {
			s.Colour = defaultColours[len(custom)%len(defaultColours)]
		}
		if s.Sends == nil {
			s.Sends = []string{"custom"}
		}
		custom = append(custom, s)
	}
	return nil
}

func validateCustom(s actors.Strategy) error {
	switch {
	case !namePattern.MatchString(s.Name):
		return errors.New("needs a Name of 1 to 40 letters, digits, hyphens, dots and underscores")
	case slices.Contains(ListNames(), s.Name):
		return errors.New("has the Name of another strategy")
	case s.Default:
		return errors.New("cannot be a Default: the default strategies must be the same in every program")
	}
	return Validate(s)
}

// Validate returns an error if s cannot run. The message is a predicate to follow the strategy's name.
func Validate(s actors.Strategy) error {
	maxCoordinators := len(faults.CoordinatorNames())
	switch {
	case s.Server == nil:
		return errors.New("needs a Server")
	case s.Coordinators < 0 || s.Coordinators > maxCoordinators:
		return fmt.Errorf("must have 0 to %d Coordinators, got %d", maxCoordinators, s.Coordinators)
	case s.Coordinators > 0 && s.Coordinator == nil:
		return errors.New("has Coordinators, and so needs a Coordinator")
	case s.NoTables && s.Picker == nil:
		return errors.New("has NoTables, and so needs a Picker")
	}
	return nil
}

// CanRunAsAgent reports whether s computes routing tables and has no custom Picker. Only such a
// strategy can run as agents, which can only set weights.
func CanRunAsAgent(s actors.Strategy) bool {
	makesNoTable := s.UsesWeights || s.StaysHome || s.Name == "no-table"
	return s.Picker == nil && !makesNoTable
}

// ListCustom returns the custom strategies.
func ListCustom() []actors.Strategy { return slices.Clone(custom) }

// ListAll returns all strategies, with config applied to the built-in ones.
func ListAll(config builtin.Config) []actors.Strategy {
	return append(builtin.Strategies(config), custom...)
}

// ListNames returns the names of all strategies.
func ListNames() []string {
	return FilterNames(func(actors.Strategy) bool { return true })
}

// FilterNames returns the names of the strategies that satisfy predicate.
func FilterNames(predicate func(actors.Strategy) bool) (names []string) {
	for _, s := range ListAll(builtin.Config{}) {
		if predicate(s) {
			names = append(names, s.Name)
		}
	}
	return names
}

// Lookup returns the strategy called name, for its metadata. For an unknown name, only Name is set.
func Lookup(name string) actors.Strategy {
	for _, s := range ListAll(builtin.Config{}) {
		if s.Name == name {
			return s
		}
	}
	return actors.Strategy{Name: name}
}
