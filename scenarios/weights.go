package scenarios

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// ResolveWeights matches the scenario's weights to the servers of env, and returns each owner's routing table,
// whose fractions sum to 1. An owner with no weight serves its load locally. Without any weights it returns nil.
// A weight from a row applies to each of its replicas, and one to a row is split evenly over them.
func (s Scenario) ResolveWeights(env *Environment) ([][]messages.Route, error) {
	if len(s.Weights) == 0 {
		return nil, nil
	}
	byOwner, err := s.matchWeights(env)
	if err != nil {
		return nil, err
	}
	tables := make([][]messages.Route, len(env.Servers))
	for owner, weights := range byOwner {
		if tables[owner], err = buildRoutingTable(owner, weights); err != nil {
			return nil, err
		}
	}
	return tables, nil
}

// matchWeights returns each owner's weights by host.
func (s Scenario) matchWeights(env *Environment) ([]map[int]Weight, error) {
	var names []string
	serversByName := map[string][]int{}
	for id, server := range env.Servers {
		for _, name := range []string{server.Name, server.Row} {
			if key := spelling.Normalize(name); key != "" {
				names, serversByName[key] = append(names, name), append(serversByName[key], id)
			}
		}
	}
	byOwner := make([]map[int]Weight, len(env.Servers))
	for _, weight := range s.Weights {
		for _, name := range []string{weight.From, weight.To} {
			if serversByName[spelling.Normalize(name)] == nil {
				return nil, newWeightError(weight, "no server is named %q%s", name, spelling.FormatHint(name, names))
			}
		}
		if !(weight.Fraction >= 0 && weight.Fraction <= 1e100) {
			return nil, newWeightError(weight, "a weight must be a number of 0 or more, got %v", weight.Fraction)
		}
		hosts := serversByName[spelling.Normalize(weight.To)]
		weight.Fraction /= float64(len(hosts))
		for _, owner := range serversByName[spelling.Normalize(weight.From)] {
			if byOwner[owner] == nil {
				byOwner[owner] = map[int]Weight{}
			}
			if err := env.addWeight(byOwner[owner], owner, hosts, weight); err != nil {
				return nil, err
			}
		}
	}
	return byOwner, nil
}

func (env *Environment) addWeight(byHost map[int]Weight, owner int, hosts []int, weight Weight) error {
	for _, host := range hosts {
		from, to := env.Servers[owner].Name, env.Servers[host].Name
		if _, isDuplicate := byHost[host]; isDuplicate {
			return newWeightError(weight, "there are two weights from %q to %q", from, to)
		}
		if weight.Fraction > 0 && math.IsInf(env.RequestRoundTrip(owner, host), 1) {
			return newWeightError(weight, "the latencies have no link from %q to %q", from, to)
		}
		byHost[host] = weight
	}
	return nil
}

func newWeightError(weight Weight, format string, args ...any) error {
	return fmt.Errorf("%s: %s", cmp.Or(weight.Origin, "the weights"), fmt.Sprintf(format, args...))
}

func buildRoutingTable(owner int, weights map[int]Weight) (table []messages.Route, err error) {
	if len(weights) == 0 {
		return []messages.Route{{Host: owner, Fraction: 1}}, nil
	}
	hosts := slices.Sorted(maps.Keys(weights))
	total := 0.0
	for _, host := range hosts {
		total += weights[host].Fraction
	}
	if first := weights[hosts[0]]; total == 0 {
		return nil, newWeightError(first, "all the weights of %q are 0", first.From)
	}
	for _, host := range hosts {
		if weights[host].Fraction > 0 {
			table = append(table, messages.Route{Host: host, Fraction: weights[host].Fraction / total})
		}
	}
	return table, nil
}

// decodeWeights decodes inline weights.
func (d *decoder) decodeWeights(list *node, path string) (weights []Weight) {
	for _, n := range d.List(list) {
		d.Keys(n, "from", "to", "fraction", "weight")
		value := n.Get("weight")
		if value == nil {
			value = d.Need(n, "fraction")
		}
		weights = append(weights, Weight{
			From:     d.Text(d.Need(n, "from")),
			To:       d.Text(d.Need(n, "to")),
			Fraction: d.Number(value),
			Origin:   path + ":" + strconv.Itoa(n.Line),
		})
	}
	return weights
}

func formatWeight(w Weight) string {
	return fmt.Sprintf("from: %s, to: %s, fraction: %v", yamltree.Word(w.From), yamltree.Word(w.To), w.Fraction)
}
