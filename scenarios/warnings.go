package scenarios

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/topology"
)

func (r *resolver) warn(format string, args ...any) {
	r.notes.Warnings = append(r.notes.Warnings, fmt.Sprintf(format, args...))
}

// notify reports an automatic decision to the user.
func (r *resolver) notify(format string, args ...any) {
	r.notes.Notices = append(r.notes.Notices, fmt.Sprintf(format, args...))
}

// addWarnings reports input that is valid, but probably unintended.
func (r *resolver) addWarnings(o Overrides, env *Environment, requests Requests) {
	targets := faults.Targets{HasRequests: requests.Mode == modeOn}
	for _, strategy := range strategies.ListAll(builtin.Config{Fallback: r.Fallback}) {
		if slices.Contains(r.Strategies, strategy.Name) {
			targets.CoordinatorCount = max(targets.CoordinatorCount, strategy.Coordinators)
			targets.MessageKinds = append(targets.MessageKinds, strategy.Sends...)
		}
	}
	r.warnNoOpFaults(env.Roster, targets)
	r.warnUnusedParams()
	r.warnNoOpReadFlags(o.Read)
	r.warnNoOpWeights(o)
	r.warnUnservableWeights(env)
	r.warnAmbiguousNames(env)
	r.warnServiceMismatch(env)
	r.warnNoOpSettings(o, targets)
}

// warnNoOpFaults reports the file's faults that have no effect, with one warning for each reason.
func (r *resolver) warnNoOpFaults(roster *faults.Roster, targets faults.Targets) {
	reasons := faults.ExplainNoOps(r.Faults, roster, targets)
	reasons = reasons[:min(len(reasons), r.listedFaultCount)]
	counts := map[string]int{}
	for _, reason := range reasons {
		counts[reason]++
	}
	for n, reason := range reasons {
		switch f := r.Faults[n]; {
		case reason == "" || counts[reason] == 0:
		case counts[reason] == 1:
			r.warn("the fault %q at %v touches nothing: %s", f.String(), f.At, reason)
		default:
			r.warn("the fault %q at %v touches nothing, nor do %d more: %s", f.String(), f.At, counts[reason]-1, reason)
		}
		counts[reason] = 0
	}
}

// warnIfNoOp reports a flag or key that is set but has no effect.
func (r *resolver) warnIfNoOp(name string, isSet, hasEffect bool, reason string) {
	if isSet && !hasEffect {
		r.warn("%s has no effect: %s", name, reason)
	}
}

func (r *resolver) warnNoOpReadFlags(o ReadOptions) {
	const noLatencies, noFile = "no latency file is read", "no table is read from a file"
	hasLatencyFile, hasFile := r.files.latencyFile != "", len(r.notes.Paths) > 0
	hasFleetFile := r.files.fleetFile != "" // a fleet may name load tests
	r.warnIfNoOp("--one-way", o.OneWay, hasLatencyFile, noLatencies)
	r.warnIfNoOp("--keep-zeros", o.KeepZeros, hasLatencyFile, noLatencies)
	r.warnIfNoOp("--from-column", o.FromColumn != "", hasLatencyFile, noLatencies)
	r.warnIfNoOp("--to-column", o.ToColumn != "", hasLatencyFile, noLatencies)
	r.warnIfNoOp("--latency-column", o.LatencyColumn != "", hasLatencyFile || hasFleetFile, noLatencies)
	r.warnIfNoOp("--unit", o.Unit != "", hasLatencyFile || hasFleetFile, noLatencies)
	r.warnIfNoOp("--decimal", o.Decimal != "", hasFile, noFile)
	r.warnIfNoOp("--encoding", o.Encoding != "", hasFile, noFile)
}

func (r *resolver) warnNoOpWeights(o Overrides) {
	name := "the key weights"
	if o.WeightsFile != "" {
		name = "--weights"
	}
	isUsed := len(filterStrategies(r.Strategies, usesWeights)) > 0
	strategyNames := strings.Join(strategies.FilterNames(usesWeights), " or ")
	reason := "only the strategy " + strategyNames + " uses weights, and it is not chosen"
	r.warnIfNoOp(name, r.Weights != nil, isUsed, reason)
}

// warnFirst reports the first of problems, and the number of others.
func (r *resolver) warnFirst(problems []error) {
	switch len(problems) {
	case 0:
	case 1:
		r.warn("%v", problems[0])
	default:
		r.warn("%v (and %d more like it)", problems[0], len(problems)-1)
	}
}

func (r *resolver) warnUnservableWeights(env *Environment) {
	if len(r.Weights) == 0 || len(filterStrategies(r.Strategies, usesWeights)) == 0 {
		return
	}
	byOwner, _ := r.matchWeights(env) // already validated
	var zeroCapacityErrs, missingWeightErrs []error
	for owner, weights := range byOwner {
		server := env.Servers[owner]
		if len(weights) == 0 && server.Demand > 0 && server.Load.MaxLoad() == 0 {
			missingWeightErrs = append(missingWeightErrs, fleet.Errorf(server, "has users, no capacity and no weights"))
		}
		table, _ := buildRoutingTable(owner, weights)
		for _, route := range table {
			if weight, hasWeight := weights[route.Host]; hasWeight && env.Servers[route.Host].Load.MaxLoad() == 0 {
				const format = "%q has a capacity of 0, so it cannot serve the %.3g%% that %q sends it"
				host := env.Servers[route.Host].Name
				err := newWeightError(weight, format, host, 100*route.Fraction, server.Name)
				zeroCapacityErrs = append(zeroCapacityErrs, err)
			}
		}
	}
	r.warnFirst(zeroCapacityErrs)
	r.warnFirst(missingWeightErrs)
}

// warnAmbiguousNames reports a row or a replica that has the name of a zone or a region that it is not in.
func (r *resolver) warnAmbiguousNames(env *Environment) {
	areas := map[string]bool{}
	for _, s := range env.Servers {
		areas[spelling.Normalize(s.Zone)], areas[spelling.Normalize(s.Region)] = true, true
	}
	var problems []error
	for _, s := range env.Servers {
		serverAreas := []string{"", spelling.Normalize(s.Zone), spelling.Normalize(s.Region)}
		for _, name := range []string{s.Name, s.Row} {
			if key := spelling.Normalize(name); topology.IsZoned(s) && areas[key] && !slices.Contains(serverAreas, key) {
				problems = append(problems, fleet.Errorf(s,
					"has a server named %q, which is also another zone or region; "+
						"a fault or a trace would match both", name))
			}
		}
	}
	r.warnFirst(problems)
}
