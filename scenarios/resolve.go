package scenarios

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// Resolve applies the overrides, reads the input tables and validates the scenario.
func (t *Template) Resolve(o Overrides) (Scenario, Notes, error) {
	if err := o.validate(); err != nil {
		return Scenario{}, Notes{}, err
	}
	_, hasRateFlag := o.Get(faultRate.flagName())
	r := resolver{root: t.root, format: t.format, isRateSet: hasRateFlag || t.root.Get(faultRateKey) != nil}
	err := r.resolve(t, o)
	return r.Scenario, r.notes, t.addPosition(r.locateKeyError(err))
}

// resolver builds a scenario from a file and overrides.
type resolver struct {
	decoder
	Scenario
	root             *node
	format           int
	notes            Notes
	files            tableSource
	params           map[string]*param
	rate             float64 // the fault rate
	isRateSet        bool
	listedFaultCount int     // the length of the prefix of Faults that the file lists
	expectNodes      []*node // the node of each limit in Expect
}

func (r *resolver) resolve(t *Template, o Overrides) error {
	r.decodeSettings(strings.TrimSuffix(filepath.Base(t.path), filepath.Ext(t.path)))
	if r.Err != nil {
		return r.Err
	}
	original := r.WithDefaults()
	o.apply(&r.Scenario)
	r.rate = t.FaultRate(o)
	if err := r.decodeParams(t, o); err != nil {
		return err
	}
	env, err := r.buildEnvironment(t, o)
	if err != nil {
		return err
	}
	r.resolveSchedule(original, env)
	if r.Err != nil {
		return r.Err
	}
	mode, _ := o.Get(requestsKey)
	if f, found := r.findRequestFault(); found && mode == modeOff {
		return keyError{"faults", fmt.Errorf("the fault %q needs single requests, but --requests is off", f)}
	}
	requests, err := r.resolveRequests(env)
	if err == nil {
		r.addWarnings(o, env, requests)
	}
	return err
}

// buildEnvironment adds the input tables to the scenario, and validates their names against its servers.
func (r *resolver) buildEnvironment(t *Template, o Overrides) (*Environment, error) {
	inputs, err := t.getTables(o)
	if err != nil {
		return nil, err
	}
	r.Fleet, r.Latency, r.Weights, r.Demand = inputs.fleet, inputs.latency, inputs.weights, inputs.demand
	r.files, r.notes = inputs.files, inputs.notes
	r.notes.Notices, r.notes.Warnings = slices.Clone(r.notes.Notices), slices.Clone(r.notes.Warnings)
	if r.isFleetSwarm() {
		if err := r.generateUnset(o); err != nil {
			return nil, err
		}
	}
	r.migrate(r.format)
	if r.root.Get("swarm") != nil { // a swarm tests the protocols, and derives few limits for estimates
		r.Knowledge = cmp.Or(r.Knowledge, knowledgeExact)
	}
	r.Scenario = r.WithDefaults()
	r.duration = r.Duration
	if r.Autoscale = r.decodeAutoscalers(); r.Err != nil {
		return nil, r.Err
	}
	env, err := r.BuildEnvironment()
	if err != nil {
		return nil, err
	}
	if inputs.trace != nil {
		if err := r.applyTrace(inputs.trace, env); err != nil {
			return nil, err
		}
		if env.trace, err = r.bindTrace(env); err != nil {
			return nil, err
		}
	}
	_, err = r.ResolveWeights(env)
	return env, err
}

func (r *resolver) decodeSettings(name string) {
	get := r.root.Get
	r.Scenario = Scenario{
		Name:        cmp.Or(r.Text(get("name")), name),
		Description: strings.TrimSpace(r.Text(get("description"))),
		Seed:        defaultFileSeed,
		Strategies:  r.Names(get("strategies")),
		Optional:    r.Names(get("optional")),
	}
	r.Check(get("strategies"), validateStrategies(r.Strategies))
	r.Check(get("optional"), validateStrategies(r.Optional))
	if n := get(faultRateKey); n != nil {
		r.rate = faultRate.decode(&r.decoder, n)
	}
	if n := get(requestsKey); n != nil && n.Shape != yamltree.Scalar {
		r.Keys(n, listSectionKeys(requestsKey)...)
	}
	for _, setting := range settings {
		setting.load(&r.decoder, r.root, &r.Scenario)
	}
}

// resolveRequests resolves the request settings, and removes the strategies that cannot run with them.
func (r *resolver) resolveRequests(env *Environment) (Requests, error) {
	requests, note, err := r.ResolveRequests(env)
	if expectationErr, ok := errors.AsType[expectationError](err); ok {
		return requests, r.expectNodes[expectationErr.index].Errorf("%w", err)
	}
	if note != "" {
		r.notify("%s", note)
	}
	if requests.Mode == modeOn {
		r.Knowledge = cmp.Or(r.Knowledge, knowledgeMeasured)
	}
	r.Strategies = r.RunnableStrategies(requests)
	return requests, err
}

// locateKeyError adds to a keyError the position of its key, if the file has that key.
func (r *resolver) locateKeyError(err error) error {
	if keyErr, ok := errors.AsType[keyError](err); ok && r.root.Get(keyErr.key) != nil {
		return r.root.Get(keyErr.key).Errorf("%w", err)
	}
	return err
}
