package deploy

import (
	"fmt"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/messages"
)

// maxWeight is HAProxy's maximum weight.
const maxWeight = 256

// RoutesToWeights converts table to weights indexed by host. Hosts outside eligibleHosts get 0. It
// returns nil if no eligible host has a positive fraction, as when a site with no host routes locally.
func RoutesToWeights(table []messages.Route, serverCount int, eligibleHosts []int) ([]int, error) {
	const tolerance = 1e-6
	fractions := make([]float64, serverCount)
	sum := 0.0
	for _, route := range table {
		if route.Host < 0 || route.Host >= serverCount || !(route.Fraction >= 0) {
			const format = "invalid route: host %d must be in [0, %d), and fraction %g must be >= 0"
			return nil, fmt.Errorf(format, route.Host, serverCount, route.Fraction)
		}
		fractions[route.Host] += route.Fraction
		sum += route.Fraction
	}
	if math.Abs(sum-1) > tolerance {
		return nil, fmt.Errorf("fractions of routing table %v must sum to 1, got %g", table, sum)
	}
	maxFraction := 0.0
	for _, host := range eligibleHosts {
		maxFraction = max(maxFraction, fractions[host])
	}
	if maxFraction == 0 {
		return nil, nil
	}
	weights := make([]int, serverCount)
	for _, host := range eligibleHosts {
		weights[host] = int(math.Round(maxWeight * fractions[host] / maxFraction))
	}
	return weights, nil
}

// WeightsToRoutes converts weights to a routing table. It returns nil if all weights are 0.
func WeightsToRoutes(weights []int) (table []messages.Route) {
	total := 0
	for _, weight := range weights {
		total += weight
	}
	for host, weight := range weights {
		if weight > 0 {
			table = append(table, messages.Route{Host: host, Fraction: float64(weight) / float64(total)})
		}
	}
	return table
}

// AddFallbackWeight returns desired if a host with a positive weight is up. Otherwise it returns a copy
// in which the nearest host that is up has maxWeight. eligibleHosts must be sorted nearest first.
func AddFallbackWeight(desired []int, eligibleHosts []int, isUp func(host int) bool) []int {
	if slices.ContainsFunc(eligibleHosts, func(host int) bool { return isUp(host) && desired[host] > 0 }) {
		return desired
	}
	weights := slices.Clone(desired)
	if index := slices.IndexFunc(eligibleHosts, isUp); index >= 0 {
		weights[eligibleHosts[index]] = maxWeight
	} else if slices.Max(weights) == 0 && len(eligibleHosts) > 0 {
		weights[eligibleHosts[0]] = maxWeight
	}
	return weights
}
