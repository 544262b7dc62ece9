package balance

import (
	"errors"
	"fmt"
	"math"
)

// ErrOverloaded reports that a problem with no penalty has no plan that serves all demand.
var ErrOverloaded = errors.New("the hosts cannot serve all demand")

// Problem is a fleet to balance. Every slice is indexed by server.
type Problem struct {
	// Demand is the paper's n_i. It is 0 for a server that is down.
	Demand []float64
	// Hosts holds the load functions, and nil for a server that is down.
	Hosts []LoadFunc
	// Latency holds round trips from owner to host: 0 on the diagonal, +Inf where requests may not go.
	// The row of a server that is down may be nil.
	Latency [][]float64
	// Blocked, if set, forbids more links. It is never called with owner equal to host.
	Blocked func(owner, host int) bool
	// Penalty is the cost of an unserved request. With 0, all demand must be served.
	Penalty float64
	// Oracle supplies the round trips if Latency is nil.
	Oracle LatencyOracle
}

// LatencyOracle supplies a fleet's round trips without a matrix. They must never change.
// Its type must be comparable, as a pointer is.
type LatencyOracle interface {
	// RoundTrip is what [Problem.Latency] would hold.
	RoundTrip(owner, host int) float64
	// Partitions divides all servers into groups that are geographically close.
	Partitions() [][]int
	// LowerBounds writes to bounds a lower bound on owner's round trip to each other server of partition.
	// Exact values are valid, but a tight bound may be much cheaper to compute.
	LowerBounds(owner, partition int, bounds []float64)
}

// TotalDemand is the paper's l_tot.
func (p *Problem) TotalDemand() float64 {
	total := 0.0
	for _, demand := range p.Demand {
		total += demand
	}
	return total
}

// RoundTrip is the latency from owner to host.
func (p *Problem) RoundTrip(owner, host int) float64 {
	if p.Latency == nil {
		return p.Oracle.RoundTrip(owner, host)
	}
	return p.Latency[owner][host]
}

// withMatrix returns p with Latency filled in, for algorithms that read every latency many times.
func (p *Problem) withMatrix() *Problem {
	if p.Latency != nil {
		return p
	}
	filled := *p
	for owner := range p.Demand {
		row := make([]float64, len(p.Demand))
		for host := range row {
			row[host] = p.Oracle.RoundTrip(owner, host)
		}
		filled.Latency = append(filled.Latency, row)
	}
	return &filled
}

// HasLink reports whether owner's requests can reach host.
func (p *Problem) HasLink(owner, host int) bool {
	if p.Hosts[owner] == nil || p.Hosts[host] == nil {
		return false
	}
	if owner == host {
		return true
	}
	hasLink := !math.IsInf(p.RoundTrip(owner, host), 1)
	return hasLink && (p.Blocked == nil || !p.Blocked(owner, host))
}

// effectivePenalty is the cost of an unserved request in the solvers.
func (p *Problem) effectivePenalty() float64 {
	if p.Penalty == 0 {
		return overloadPenalty
	}
	return p.Penalty
}

// newHosts returns a Host with p's penalty for each server that is up.
func (p *Problem) newHosts() []Host {
	hosts := make([]Host, len(p.Hosts))
	var host Host
	for j, f := range p.Hosts {
		if f != nil {
			host.reset(f, p.Penalty)
			hosts[j] = host
		}
	}
	return hosts
}

// validate checks the dimensions, the penalty and the demands. It does not read every latency.
func (p *Problem) validate() error {
	m := len(p.Demand)
	hasMatrix := p.Latency != nil || p.Oracle == nil
	if len(p.Hosts) != m || hasMatrix && len(p.Latency) != m {
		return fmt.Errorf("balance: Demand, Hosts and Latency must have equal lengths, got %d, %d and %d",
			m, len(p.Hosts), len(p.Latency))
	}
	if !(p.Penalty >= 0) || math.IsInf(p.Penalty, 1) {
		return fmt.Errorf("balance: Penalty must be finite and >= 0, got %v", p.Penalty)
	}
	for k, demand := range p.Demand {
		switch {
		case !(demand >= 0) || math.IsInf(demand, 1):
			return fmt.Errorf("balance: Demand[%d] must be finite and >= 0, got %v", k, demand)
		case p.Hosts[k] == nil && demand > 0:
			return fmt.Errorf("balance: Demand[%d] must be 0 because Hosts[%[1]d] is nil, got %v", k, demand)
		case hasMatrix && p.Hosts[k] != nil && (len(p.Latency[k]) != m || p.Latency[k][k] != 0):
			return fmt.Errorf("balance: Latency[%d] must have %d values, with 0 on the diagonal", k, m)
		}
	}
	return nil
}

// checkOverload returns ErrOverloaded if p has no penalty and unserved exceeds rounding error.
func (p *Problem) checkOverload(unserved float64) error {
	if p.Penalty == 0 && unserved > 1e-9*p.TotalDemand() {
		return fmt.Errorf("%w: %.4g is left over", ErrOverloaded, unserved)
	}
	return nil
}
