package solve

import (
	"cmp"
	"context"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/export"
)

// Result is what `emulate solve --json` prints. Times are means per request.
type Result struct {
	Format    int          `json:"format"`
	Algorithm string       `json:"algorithm"`
	Hops      string       `json:"hops"`
	Stop      balance.Stop `json:"stopped_by"`
	Steps     int          `json:"steps"`
	Repairs   int          `json:"repairs"`

	MeanResponseMS float64  `json:"mean_response_ms"`
	LowerBoundMS   float64  `json:"lower_bound_ms"`
	OptimumMS      *float64 `json:"optimum_ms"` // nil if the exact solver was interrupted
	// UnservedShare is positive only if a solver was stopped while some server was still overloaded.
	UnservedShare      float64 `json:"unserved_share"`
	LocalResponseMS    float64 `json:"local_response_ms"`
	LocalUnservedShare float64 `json:"local_unserved_share"`
	Crossings
	// HasZones and HasRegions report whether any server has a zone or a region.
	HasZones, HasRegions bool `json:"-"`

	ErrorBounds *ErrorBounds `json:"estimates,omitempty"`
	Servers     []Server     `json:"servers"`
	Routes      []Route      `json:"routes"`
	Relays      []Route      `json:"relays,omitempty"` // multiple hops: the paper's fractions, hop by hop

	Trace            *TraceResult   `json:"trace,omitempty"`
	Losses           []Loss         `json:"losses,omitempty"`
	PlannedLossCount int            `json:"-"` // exceeds len(Losses) after an interruption
	Export           *export.Result `json:"export,omitempty"`
}

// ErrorBounds holds the paper's bounds on the error of the mean response.
type ErrorBounds struct {
	U1                 float64 `json:"u1"`
	U2                 float64 `json:"u2"`
	DeltaMS            float64 `json:"delta_ms"`
	FromDeltaMS        float64 `json:"from_delta_ms"`
	FromImprovementsMS float64 `json:"from_improvements_ms"`
}

// Server is one server under the plan.
type Server struct {
	Name          string  `json:"name"`
	Demand        float64 `json:"demand"`
	Load          float64 `json:"load"`
	ResponseMS    float64 `json:"response_ms"`
	PriceMS       float64 `json:"price_ms"`
	HasNoCapacity bool    `json:"users_only,omitempty"` // it has no capacity, so no response and no price
	Row           string  `json:"row,omitempty"`        // the fleet row, if the server is a replica
}

// Route is one line of a routing table.
type Route struct {
	From        string   `json:"from"`
	To          string   `json:"to"`
	Fraction    float64  `json:"fraction"`
	Load        float64  `json:"load"`
	RoundTripMS float64  `json:"round_trip_ms"`
	Via         []string `json:"via,omitempty"`
}

// solvedTask is a task and the solvers' output for it.
type solvedTask struct {
	*Task
	problem  *balance.Problem // with shortest paths, for multiple hops
	detours  *balance.Detours
	optimum  *balance.Solution // nil if the exact solver was interrupted
	solution balance.Approximation
}

func (s solvedTask) buildResult() *Result {
	local := s.evaluatePlan(s.directProblem, balance.LocalPlan(s.directProblem))
	result := &Result{
		Format:             1,
		Algorithm:          s.Algorithm,
		Hops:               s.Hops,
		Stop:               s.solution.Stop,
		Steps:              s.solution.Steps,
		Repairs:            s.solution.Repairs,
		MeanResponseMS:     s.solution.MeanResponse(),
		LowerBoundMS:       max(s.solution.Bound/s.TotalDemand(), 0),
		UnservedShare:      s.solution.Unserved / s.TotalDemand(),
		LocalResponseMS:    local.MeanResponse(),
		LocalUnservedShare: local.Unserved / s.TotalDemand(),
		Crossings:          s.computeCrossings(s.solution.Plan),
		Routes:             s.listRoutes(s.buildFullPlan().Shares, s.problem),
	}
	if s.optimum != nil {
		result.OptimumMS = new(s.optimum.MeanResponse())
		result.LowerBoundMS = min(result.LowerBoundMS, *result.OptimumMS)
	}
	if s.detours != nil {
		result.Relays = s.listRoutes(s.detours.Relays(s.solution.Plan), s.directProblem)
	}
	for n, load := range s.solution.Loads {
		server := Server{Name: s.Servers[n].Name, Row: s.Servers[n].Row, Demand: s.Servers[n].Demand, Load: load}
		server.HasNoCapacity = s.Servers[n].Load.MaxLoad() == 0
		if !server.HasNoCapacity {
			host := balance.NewHost(s.problem.Hosts[n], 0)
			server.ResponseMS, server.PriceMS = host.Response(load), s.computePrice(n, &host, load)
		}
		result.Servers = append(result.Servers, server)
		result.HasZones = result.HasZones || s.Servers[n].Zone != ""
		result.HasRegions = result.HasRegions || s.Servers[n].Region != ""
	}
	return result
}

// computeErrorBounds can take seconds, so it returns nil as soon as ctx is done.
func (s solvedTask) computeErrorBounds(ctx context.Context) *ErrorBounds {
	// The paper's bounds need a load function at every site.
	hasZeroCapacity := slices.ContainsFunc(s.problem.Hosts, func(f balance.LoadFunc) bool { return f.MaxLoad() == 0 })
	if len(s.Servers) > maxErrorBoundServers || s.solution.Unserved > 0 || hasZeroCapacity || ctx.Err() != nil {
		return nil
	}
	done := make(chan balance.Estimates, 1)
	go func() { done <- balance.Estimate(s.problem, s.solution.Plan, s.optimum.Plan) }()
	select {
	case e := <-done:
		if e.Delta < 1e-9 && s.Algorithm == "exact" {
			e.Delta, e.FromDelta, e.FromImprovements = 0, 0, 0 // rounding error, and its square root
		}
		return &ErrorBounds{e.U1, e.U2, e.Delta, e.FromDelta / s.TotalDemand(), e.FromImprovements / s.TotalDemand()}
	case <-ctx.Done():
		return nil
	}
}

// buildFullPlan returns the plan, extended with a host for each owner with no demand.
func (s solvedTask) buildFullPlan() deploy.Plan {
	return deploy.NewPlan(s.problem, s.solution.Solution)
}

// computePrice returns h'(l) of host n. At l_max, where h' is discontinuous, it returns the shadow price of capacity.
func (s solvedTask) computePrice(n int, host *balance.Host, load float64) float64 {
	return min(host.Price(load), max(s.solution.Prices[n], s.problem.Hosts[n].Price(host.Admitted(load))))
}

// evaluatePlan scores a plan that may overload some hosts. An overloaded queue has no finite response time, so
// hosts then apply admission control as they do in the emulator.
func (s solvedTask) evaluatePlan(p *balance.Problem, plan balance.Plan) balance.Score {
	score := balance.Evaluate(p, plan)
	if score.Unserved > 0 {
		withAdmission := *p
		withAdmission.Penalty = s.computePenalty()
		score = balance.Evaluate(&withAdmission, plan)
	}
	return score
}

// computePenalty returns the emulator's penalty in ms, raised for a fleet so slow that it would reject healthy load.
func (s solvedTask) computePenalty() float64 {
	defaultMS := s.Scenario.WithDefaults().Penalty.Seconds() * 1000
	return max(defaultMS, 10*cmp.Or(s.optimum, &s.solution.Solution).MeanResponse())
}

func (s solvedTask) listRoutes(plan balance.Plan, p *balance.Problem) (routes []Route) {
	for owner, shares := range plan {
		total, name := 0.0, s.Servers[owner].Name
		for _, share := range shares {
			total += share.Load
		}
		if len(shares) == 0 {
			routes = append(routes, Route{From: name, To: name, Fraction: 1})
		}
		for _, share := range shares {
			route := Route{From: name, To: s.Servers[share.Host].Name, Fraction: 1, Load: share.Load}
			route.RoundTripMS = p.RoundTrip(owner, share.Host)
			if total > 0 {
				route.Fraction = share.Load / total
			}
			if p != s.directProblem {
				for _, via := range s.detours.TransitServers(owner, share.Host) {
					route.Via = append(route.Via, s.Servers[via].Name)
				}
			}
			routes = append(routes, route)
		}
	}
	return routes
}
