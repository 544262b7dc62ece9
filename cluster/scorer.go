package cluster

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/observer"
)

// scorer scores one strategy's tables as flows, and stores its samples and violations.
type scorer struct {
	integrator *observer.FlowIntegrator
	checker    observer.Checker
	series     []Sample
}

// score returns a sample's flow metrics and each host's load. It has no side effects.
func (s *scorer) score(now time.Duration, o observation) (Sample, []float64) {
	instant, loads := s.integrator.Score(o.truth)
	sample := Sample{Time: now, window: s.integrator.Window(now)}.withFlows(instant, 1)
	sample.window.Add(o.optimal)
	if len(s.series) > 0 {
		sample.windowLength = now - s.latestSample().Time
	}
	return sample, loads
}

func (s *scorer) latestSample() *Sample { return &s.series[len(s.series)-1] }

// buildNodeState describes the flows of a server that is up.
func (s *scorer) buildNodeState(id int, p *balance.Problem, load float64) NodeState {
	host := balance.NewHost(p.Hosts[id], p.Penalty)
	return NodeState{
		Routes:     slices.Clone(s.integrator.Table(id)),
		LoadFunc:   p.Hosts[id],
		Demand:     p.Demand[id],
		Load:       load,
		Unserved:   host.Unserved(load),
		Price:      host.Price(load),
		ResponseMS: host.Response(load),
	}
}
