package export

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/internal/deploy"
)

// Loss is the behaviour of the exported configuration while a host, zone or region is down, after the proxies have
// detected it. Its users still connect to their local proxies.
type Loss struct {
	Lost     string `json:"lost"`
	Kind     string `json:"kind"` // server, zone or region
	Survives bool   `json:"survives"`
	// UnservedShare is the share of all requests that are sent to no host, or to one that is full.
	UnservedShare float64 `json:"unserved_share"`
	// MeanResponseMS is nil unless Survives is true and the format has weights.
	MeanResponseMS *float64 `json:"mean_response_ms"`
}

// roundingTolerance is the fraction by which integer weights may exceed a hard limit that the plan saturates.
const roundingTolerance = 0.002

// isWithinCapacity allows no tolerance for a queue, whose wait is unbounded at its limit.
func (f fleet) isWithinCapacity(lost deploy.Domain, loads []float64) bool {
	for host, load := range loads {
		limit := f.Problem.Hosts[host].MaxLoad()
		if !math.IsInf(f.Problem.Hosts[host].Response(limit), 1) {
			limit *= 1 + roundingTolerance
		}
		if load > 0 && (lost.Has(host) || load >= limit) {
			return false
		}
	}
	return true
}

// evaluateLosses scores the loss of each domain, and returns the worst first.
func (f fleet) evaluateLosses(generated deployment) (hostLosses, domainLosses []Loss) {
	if generated.computeFailoverTables == nil && generated.computeUnservedShare == nil {
		return nil, nil
	}
	for _, domain := range f.domains {
		if loss := f.evaluateLoss(generated, domain); domain.Kind == deploy.KindServer {
			hostLosses = append(hostLosses, loss)
		} else {
			domainLosses = append(domainLosses, loss)
		}
	}
	compareHarm := func(a, b Loss) int {
		if a.MeanResponseMS != nil && b.MeanResponseMS != nil {
			return cmp.Compare(*b.MeanResponseMS, *a.MeanResponseMS)
		}
		return cmp.Compare(b.UnservedShare, a.UnservedShare)
	}
	slices.SortStableFunc(hostLosses, compareHarm)
	slices.SortStableFunc(domainLosses, compareHarm)
	return hostLosses, domainLosses
}

func (f fleet) evaluateLoss(generated deployment, lost deploy.Domain) Loss {
	loss := Loss{Lost: lost.Name, Kind: lost.Kind}
	if generated.computeUnservedShare != nil {
		loss.UnservedShare = generated.computeUnservedShare(lost)
		loss.Survives = loss.UnservedShare == 0
		return loss
	}
	score := deploy.EvaluateWithout(f.Problem, lost, generated.computeFailoverTables(lost))
	loss.UnservedShare = score.Unserved / max(f.Problem.TotalDemand(), 1e-300)
	if loss.UnservedShare < roundingTolerance && f.isWithinCapacity(lost, score.Loads) {
		loss.Survives, loss.UnservedShare, loss.MeanResponseMS = true, 0, new(score.MeanResponse())
	}
	return loss
}

// collectTables returns one table for each site.
func collectTables(sites []deploy.Site, getTable func(deploy.Site) deploy.Table) []deploy.Table {
	tables := make([]deploy.Table, len(sites))
	for owner, site := range sites {
		tables[owner] = getTable(site)
	}
	return tables
}

func getHealthyTable(site deploy.Site) deploy.Table { return site.Weights }
