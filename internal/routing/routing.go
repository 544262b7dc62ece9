// Package routing converts the solvers' plans to routing tables.
package routing

import (
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// BuildTable converts owner's shares to fractions that sum to 1. An owner with no load routes to itself.
func BuildTable(owner int, shares []balance.Share) []messages.Route {
	total := 0.0
	for _, share := range shares {
		total += share.Load
	}
	if total == 0 {
		return []messages.Route{{Host: owner, Fraction: 1}}
	}
	routes := make([]messages.Route, len(shares))
	for n, share := range shares {
		routes[n] = messages.Route{Host: share.Host, Fraction: share.Load / total}
	}
	return routes
}
