// Package export writes a plan as a proxy configuration, and reports which losses of a host, zone or region that
// configuration survives. Each format has one source file.
package export

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/scenarios"
)

// formats lists the supported proxies.
var formats = []Format{haproxy, haproxyAgent, haproxySpillover, nginx, istio}

// headerPrefix starts every exported file.
const headerPrefix = "# Weights from `emulate solve`"

// Format is the configuration format of one proxy.
type Format struct {
	Name string
	// listPaths returns the file names, given a sanitised name for each server.
	listPaths func(names []string) []string
	// validate rejects a fleet or a setting that the format cannot express.
	validate func(fleet) error
	generate func(context.Context, fleet) (deployment, error)
	// limitations describes the failures that the configuration cannot handle on any fleet.
	limitations string
	// dispatches lists those that the format can express, the default first.
	dispatches []dispatch
}

// dispatch is a name of picker.Dispatches, and its spelling in a proxy's configuration.
type dispatch struct{ name, directive string }

// findDispatch returns the dispatch called name, or the format's default if name is empty.
func (f Format) findDispatch(name string) (dispatch, error) {
	var names []string
	for _, d := range f.dispatches {
		if d.name == name || name == "" {
			return d, nil
		}
		names = append(names, d.name)
	}
	switch {
	case name == "":
		return dispatch{}, nil
	case names == nil:
		return dispatch{}, fmt.Errorf("--export %s has no weights, so it takes no --dispatch, got %s", f.Name, name)
	}
	return dispatch{}, fmt.Errorf("--export %s lacks the dispatch %s; it has %s", f.Name, name, strings.Join(names, ", "))
}

// deployment holds a format's files, and the routing tables that the proxies derive from them.
type deployment struct {
	contents []string       // of each file
	tables   []deploy.Table // nil if the files have no weights
	// computeFailoverTables returns the tables while lost is down. It is nil if the files do not define them.
	computeFailoverTables func(lost deploy.Domain) []deploy.Table
	// computeUnservedShare replaces computeFailoverTables if the files have no weights.
	computeUnservedShare func(lost deploy.Domain) float64
	// tablesWithoutSpares holds the tables before weight is moved to spare hosts. It is nil if none is moved.
	tablesWithoutSpares []deploy.Table
}

// ListFormatNames returns the names of the formats.
func ListFormatNames() (names []string) {
	for _, format := range formats {
		names = append(names, format.Name)
	}
	return names
}

// MustLookupFormat returns the format with the given name, which must be one of [Names].
func MustLookupFormat(name string) Format { return formats[slices.Index(ListFormatNames(), name)] }

// Plan is the input of an export.
type Plan struct {
	deploy.Plan
	Servers   []scenarios.Server
	Service   string // the host name that users call, for Istio's rule and HAProxy's checks
	CheckPath string // of HAProxy's health checks, which must then get a 2xx or 3xx; DefaultCheckPath if empty
	Dispatch  string // the format's default if empty
	// QueueTimeout limits the wait of a request in a spillover proxy. It is 1 s by default.
	QueueTimeout time.Duration
	// Address, if set, replaces the fleet's addresses. A host's address may differ by owner.
	Address func(owner, host int) string
	// Progress, if set, is called before each host's failover plan is computed.
	Progress func(done, total int)
}

// SolveOptimalPlan returns the plan that `emulate solve` exports by default.
func SolveOptimalPlan(ctx context.Context, servers []scenarios.Server, p *balance.Problem) (Plan, error) {
	plan, err := deploy.SolveOptimal(ctx, p)
	return Plan{Plan: plan, Servers: servers}, err
}

// Result holds the exported files, their cost, and the host failures that they survive.
type Result struct {
	Format   string `json:"format"`
	Dispatch string `json:"dispatch,omitempty"`
	// MeanResponseMS is that of the weights. It is 0 for a format that has none.
	MeanResponseMS float64 `json:"mean_response_ms"`
	// RoundingCost is the fraction by which MeanResponseMS exceeds the plan's mean.
	RoundingCost  float64  `json:"rounding_cost"`
	UnservedShare float64  `json:"unserved_share"`
	Files         []string `json:"files"`
	// FailoverCost is the part of RoundingCost that comes from weight on spare hosts.
	FailoverCost float64 `json:"failover_cost"`
	// Losses has one entry for each host, and DomainLosses one for each zone and region, worst first. They are
	// empty if an agent sets the weights.
	Losses       []Loss `json:"losses,omitempty"`
	DomainLosses []Loss `json:"domain_losses,omitempty"`
	// Limitations describes the failures that the configuration cannot handle on any fleet.
	Limitations string `json:"limits"`

	Contents []string `json:"-"`
	// Renamed lists the servers whose names a proxy would reject, in the form `"name" as safe-name`.
	Renamed []string `json:"-"`
}

// ListPaths returns the names of the files that [Format.Export] generates.
func (f Format) ListPaths(servers []scenarios.Server) []string {
	return f.listPaths(sanitiseNames(servers))
}

// Validate returns an error if the format cannot express plan, which need not be solved yet.
func (f Format) Validate(plan Plan) error {
	_, err := f.findDispatch(plan.Dispatch)
	return cmp.Or(err, f.validate(newFleet(plan)))
}

// Export writes the plan in the format.
func (f Format) Export(ctx context.Context, plan Plan) (*Result, error) {
	if err := f.Validate(plan); err != nil {
		return nil, err
	}
	fleet := newFleet(plan)
	dispatch, _ := f.findDispatch(plan.Dispatch)
	fleet.directive, fleet.domains = dispatch.directive, deploy.ListDomains(plan.Servers, plan.Problem)
	generated, err := f.generate(ctx, fleet)
	if err != nil {
		return nil, err
	}
	result := &Result{
		Format: f.Name, Dispatch: dispatch.name, Limitations: f.limitations,
		Files: f.listPaths(fleet.names), Contents: generated.contents,
	}
	if generated.tables != nil {
		result.scoreWeights(plan, generated)
	}
	result.Losses, result.DomainLosses = fleet.evaluateLosses(generated)
	for n, server := range plan.Servers {
		if fleet.names[n] != server.Name {
			result.Renamed = append(result.Renamed, fmt.Sprintf("%s as %s", quoteName(server.Name), fleet.names[n]))
		}
	}
	return result, nil
}

func (r *Result) scoreWeights(plan Plan, generated deployment) {
	p := plan.Problem
	exactMS := balance.Evaluate(p, plan.Shares).MeanResponse()
	rounded := balance.Evaluate(p, deploy.TablesToShares(p, generated.tables))
	if r.MeanResponseMS = rounded.MeanResponse(); exactMS == 0 {
		return
	}
	r.RoundingCost, r.UnservedShare = r.MeanResponseMS/exactMS-1, rounded.Unserved/p.TotalDemand()
	if generated.tablesWithoutSpares != nil {
		withoutSpares := balance.Evaluate(p, deploy.TablesToShares(p, generated.tablesWithoutSpares))
		r.FailoverCost = (r.MeanResponseMS - withoutSpares.MeanResponse()) / exactMS
	}
}
