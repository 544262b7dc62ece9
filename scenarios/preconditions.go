package scenarios

import (
	"slices"

	"github.com/impatient-lab/impatient/faults"
)

// precondition must hold for a setting to have an effect.
type precondition struct {
	isMet       func(s *Scenario, targets faults.Targets) bool
	unmetReason string
	// appliesToKey warns about the file's key as well as the flag. It is false for most settings, since flags may
	// legitimately make a key irrelevant.
	appliesToKey bool
}

var (
	needsGeneratedFleet = precondition{
		isMet:       func(s *Scenario, _ faults.Targets) bool { return s.Fleet == nil },
		unmetReason: "the fleet has its own demand and capacity", appliesToKey: true,
	}
	needsZones = precondition{
		isMet: func(s *Scenario, _ faults.Targets) bool {
			return slices.ContainsFunc(s.Fleet, func(row Server) bool { return row.Zone != "" || row.Replicas != nil })
		},
		unmetReason: "no fleet gives zones or replicas", appliesToKey: true,
	}
	needsRegions = precondition{
		isMet: func(s *Scenario, _ faults.Targets) bool {
			return slices.ContainsFunc(s.Fleet, func(row Server) bool { return row.Region != "" })
		},
		unmetReason: "no fleet gives regions", appliesToKey: true,
	}
	needsCoordinator = precondition{
		isMet:       func(_ *Scenario, targets faults.Targets) bool { return targets.CoordinatorCount > 0 },
		unmetReason: "no chosen strategy has a coordinator",
	}
	needsMessages = precondition{
		isMet:       func(_ *Scenario, targets faults.Targets) bool { return len(targets.MessageKinds) > 0 },
		unmetReason: "no chosen strategy sends messages",
	}
	needsRequests = precondition{
		isMet:       func(_ *Scenario, targets faults.Targets) bool { return targets.HasRequests },
		unmetReason: "requests are off",
	}
	needsRetries = precondition{
		isMet:       func(s *Scenario, t faults.Targets) bool { return t.HasRequests && s.Requests.Retries > 0 },
		unmetReason: "no request is retried",
	}
	needsExtraAttempts = precondition{
		isMet: func(s *Scenario, t faults.Targets) bool {
			return t.HasRequests && (s.Requests.Retries > 0 || s.Requests.HedgeAfter > 0)
		},
		unmetReason: "no request is retried or hedged",
	}
	needsTables = precondition{
		isMet: func(s *Scenario, _ faults.Targets) bool {
			hasTables := len(filterStrategies(s.Strategies, picksPerRequest)) < len(s.Strategies)
			return hasTables || slices.Contains(s.Strategies, "haproxy")
		},
		unmetReason: "no chosen strategy has tables",
	}
)

// warnNoOpSettings reports the first unmet precondition of each setting that was given.
func (r *resolver) warnNoOpSettings(o Overrides, targets faults.Targets) {
	for _, setting := range settings {
		info := setting.describe()
		_, isFlag := o.Get(info.Flag)
		name := "the key " + info.Key
		if isFlag {
			name = "--" + info.Flag
		}
		for _, precondition := range setting.getPreconditions() {
			isGiven := isFlag || precondition.appliesToKey && findKeyNode(r.root, info.Key) != nil
			if isGiven && !precondition.isMet(&r.Scenario, targets) {
				r.warn("%s has no effect: %s", name, precondition.unmetReason)
				break
			}
		}
	}
}
