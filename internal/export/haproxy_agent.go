package export

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/internal/deploy"
)

// haproxyAgent lists every host, so that `emulate agent` can assign weight to any of them.
var haproxyAgent = Format{
	Name: "haproxy-agent", listPaths: newPerOwnerPathLister(".cfg"),
	validate: validateHAProxy, generate: generateHAProxyAgent, dispatches: listHAProxyDispatches(),
	limitations: "These files hold no plan for a loss: that is the job of `emulate agent` at each site. With no " +
		"agent, a lost host's share goes to its owners' other hosts, or else to the nearest, which may be overloaded.",
}

func generateHAProxyAgent(ctx context.Context, f fleet) (deployment, error) {
	tables, err := deploy.HAProxyScale.Round(ctx, f.Plan.Plan)
	if err != nil {
		return deployment{}, err
	}
	generated := deployment{tables: tables}
	for owner, table := range tables {
		if ctx.Err() != nil {
			return deployment{}, ctx.Err()
		}
		b := newBackendBuilder(f, owner, f.directive)
		var hosts []int
		for host := range f.Servers {
			if deploy.CanServe(f.Problem, owner, host) {
				hosts = append(hosts, host)
				b.addServer(host, fmt.Sprint("weight ", table.Weight(host)))
			}
		}
		b.addFallbackRules(hosts)
		b.addFailOpenRules(table)
		generated.contents = append(generated.contents, b.String())
	}
	return generated, nil
}

// addFallbackRules routes to the nearest live host until the agent reacts, or if no agent is running.
func (b *backendBuilder) addFallbackRules(hosts []int) {
	slices.SortStableFunc(hosts, func(x, y int) int {
		return cmp.Compare(b.Problem.RoundTrip(b.owner, x), b.Problem.RoundTrip(b.owner, y))
	})
	b.addLine("# While no host with weight is up, the nearest one that is up takes all.")
	for _, host := range hosts {
		b.addLine("use-server %s if %s %s", b.names[host], b.formatHasNoHost(), b.formatIsUsable(host))
	}
}
