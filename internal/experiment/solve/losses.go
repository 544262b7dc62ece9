package solve

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios"
)

// Loss is the optimum of the remaining fleet after one server, zone or region fails.
type Loss struct {
	Lost       string `json:"lost"`
	IsFeasible bool   `json:"fits"`
	// MeanResponseMS includes the round trip of the users who fail over. It is nil if demand exceeds capacity.
	MeanResponseMS *float64 `json:"mean_response_ms"`
	// Headroom is the factor by which all demand could grow and still fit. It is nil if there is no limit.
	Headroom *float64 `json:"headroom"`
}

// failureDomain is a set of servers that fail together.
type failureDomain struct {
	name    string
	members []int
}

// GetFailureDomain returns the name of the failure domain of server under --lose, or "" if it has none.
func (r Request) GetFailureDomain(server scenarios.Server) string {
	switch r.Lose {
	case "zone":
		return server.Zone
	case "region":
		return server.Region
	}
	return server.Name
}

// listFailureDomains applies t.Lose. A site with no capacity is not a domain itself, but fails with its zone or region.
func (t *Task) listFailureDomains() (domains []failureDomain) {
	indexByKey := map[string]int{}
	for n, server := range t.Servers {
		name := t.GetFailureDomain(server)
		if name == "" || t.Lose == "server" && server.Load.MaxLoad() == 0 {
			continue
		}
		key := spelling.Normalize(name)
		if _, isIndexed := indexByKey[key]; !isIndexed {
			indexByKey[key] = len(domains)
			domains = append(domains, failureDomain{name: name})
		}
		domains[indexByKey[key]].members = append(domains[indexByKey[key]].members, n)
	}
	return domains
}

// evaluateLosses returns the loss of each failure domain, worst first. If ctx is done, it returns those so far.
func (t *Task) evaluateLosses(ctx context.Context) (losses []Loss, err error) {
	domains := t.listFailureDomains()
	var solver balance.Solver
	for n, lost := range domains {
		t.Progress(n, len(domains), "losses")
		loss, err := t.evaluateLoss(ctx, &solver, lost)
		if ctx.Err() != nil {
			break
		}
		if err != nil {
			return nil, err
		}
		losses = append(losses, loss)
	}
	valueOrInf := func(value *float64) float64 { return *cmp.Or(value, new(math.Inf(1))) }
	slices.SortStableFunc(losses, func(a, b Loss) int {
		slowerFirst := cmp.Compare(valueOrInf(b.MeanResponseMS), valueOrInf(a.MeanResponseMS))
		return cmp.Or(slowerFirst, cmp.Compare(valueOrInf(a.Headroom), valueOrInf(b.Headroom)))
	})
	return losses, nil
}

func (t *Task) evaluateLoss(ctx context.Context, solver *balance.Solver, lost failureDomain) (Loss, error) {
	p, failoverCost := t.removeServers(lost.members)
	if math.IsInf(failoverCost, 1) {
		return Loss{Lost: lost.name, Headroom: new(0.0)}, nil
	}
	if t.Hops == "multi" {
		detours, err := balance.MultiHopContext(ctx, p)
		if err != nil {
			return Loss{}, err
		}
		p = detours.Problem
	}
	loss := Loss{Lost: lost.name}
	headroom, err := computeHeadroom(ctx, p)
	if !math.IsInf(headroom, 1) {
		loss.Headroom = &headroom
	}
	if err != nil || headroom < 1 {
		return loss, err
	}
	best, err := solver.SolveContext(ctx, p)
	if errors.Is(err, balance.ErrOverloaded) {
		return loss, nil // a queue cannot run at exactly its capacity
	}
	loss.IsFeasible, loss.MeanResponseMS = true, new(best.MeanResponse()+failoverCost/max(p.TotalDemand(), 1e-300))
	return loss, err
}

// removeServers moves the demand of the lost servers to the nearest live ones, in proportion to capacity.
// failoverCost is the sum of moved demand times round trip, or +Inf if some demand reaches no live server.
func (t *Task) removeServers(lost []int) (remaining *balance.Problem, failoverCost float64) {
	p := *t.directProblem
	p.Demand, p.Hosts = slices.Clone(p.Demand), slices.Clone(p.Hosts)
	for _, n := range lost {
		p.Hosts[n] = nil
	}
	for _, n := range lost {
		if p.Demand[n] == 0 {
			continue
		}
		nearest := t.findNearestLive(&p, n)
		if len(nearest) == 0 {
			failoverCost = math.Inf(1)
		}
		capacity := 0.0
		for _, host := range nearest {
			capacity += t.getCapacity(host)
		}
		for _, host := range nearest {
			moved := p.Demand[n] * t.getCapacity(host) / capacity
			p.Demand[host] += moved
			failoverCost += moved * p.RoundTrip(n, host)
		}
		p.Demand[n] = 0
	}
	return &p, failoverCost
}

// getCapacity is finite even for a batch server, so that all batch servers get equal weight.
func (t *Task) getCapacity(host int) float64 { return min(t.Servers[host].Load.MaxLoad(), 1e12) }

// findNearestLive returns the live hosts whose round trip from site is within fleet.EquallyNear of the minimum.
func (t *Task) findNearestLive(p *balance.Problem, site int) []int {
	var live []int
	minRoundTrip := math.Inf(1)
	for host, f := range p.Hosts {
		if roundTrip := p.RoundTrip(site, host); f != nil && t.getCapacity(host) > 0 && !math.IsInf(roundTrip, 1) {
			live, minRoundTrip = append(live, host), min(minRoundTrip, roundTrip)
		}
	}
	maxRoundTrip := minRoundTrip * fleet.DistanceTieFactor
	return slices.DeleteFunc(live, func(host int) bool { return p.RoundTrip(site, host) > maxRoundTrip })
}
