package strategies

import (
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
)

func TestAddRejectsInvalidStrategy(t *testing.T) {
	server := builtin.Strategies(builtin.Config{})[0].Server
	for expected, s := range map[string]actors.Strategy{
		"needs a Name":        {Name: "a,b", Server: server},
		"Name of another":     {Name: "gossip", Server: server},
		"needs a Server":      {Name: "mine"},
		"got 4":               {Name: "mine", Server: server, Coordinator: server, Coordinators: 4},
		"needs a Coordinator": {Name: "mine", Server: server, Coordinators: 1},
		"needs a Picker":      {Name: "mine", Server: server, NoTables: true},
		"cannot be a Default": {Name: "mine", Server: server, Default: true},
	} {
		if err := Register(s); err == nil || !strings.Contains(err.Error(), expected) {
			t.Errorf("error = %v, expected %q", err, expected)
		}
	}
}

func TestBuiltInStrategiesHaveDescriptionAndUniqueStyle(t *testing.T) {
	nameByStyle := map[string]string{}
	for _, s := range builtin.Strategies(builtin.Config{}) {
		if s.Description == "" || s.Colour == "" {
			t.Errorf("%s lacks a description or a colour", s.Name)
		}
		if other, isDuplicate := nameByStyle[s.Colour+s.Dashes]; isDuplicate {
			t.Errorf("%s has the same line style as %s", s.Name, other)
		}
		nameByStyle[s.Colour+s.Dashes] = s.Name
	}
}
