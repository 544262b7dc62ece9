package export

import (
	"context"
	"fmt"
	"net"
	"regexp"

	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/picker"
)

var haproxy = Format{
	Name: "haproxy", listPaths: newPerOwnerPathLister(".cfg"), validate: validateHAProxy, generate: generateHAProxy,
	dispatches: listHAProxyDispatches(),
	limitations: "There is no plan for two unrelated hosts at once, a surge of demand, or a host that is slow but " +
		"passes its checks. Requests that reach an unresponsive host before its check fails are lost.",
}

func listHAProxyDispatches() (dispatches []dispatch) {
	for _, d := range picker.Dispatches() {
		if d.HAProxy != "" {
			dispatches = append(dispatches, dispatch{d.Name, d.HAProxy})
		}
	}
	return dispatches
}

// safePathPattern matches paths with no character that is special in HAProxy's configuration.
var safePathPattern = regexp.MustCompile(`^/[A-Za-z0-9/._~%?=&:,+@-]{0,1000}$`)

func validateHAProxy(f fleet) error {
	if f.CheckPath != "" && !safePathPattern.MatchString(f.CheckPath) {
		return fmt.Errorf("--check-path must be a path such as /healthz, of letters, digits and /._~%%?=&:,+@-, not %s",
			quoteName(f.CheckPath))
	}
	if err := f.validateService(); err != nil {
		return err
	}
	for n, server := range f.Servers {
		if _, port, _ := net.SplitHostPort(f.getAddress(n, n)); port == "443" && server.Load.MaxLoad() > 0 {
			return newServerError(server, "has the port 443, which expects TLS, but the export sends plain HTTP; "+
				"give the address of a plain port, or of a local proxy that adds TLS")
		}
	}
	return f.validateAddresses()
}

func generateHAProxy(ctx context.Context, f fleet) (deployment, error) {
	sites, err := deploy.HAProxyScale.BuildSites(ctx, f.Plan.Plan, f.domains, f.Progress)
	if err != nil {
		return deployment{}, err
	}
	generated := deployment{tables: collectTables(sites, getHealthyTable)}
	generated.computeFailoverTables = func(lost deploy.Domain) []deploy.Table {
		return collectTables(sites, func(site deploy.Site) deploy.Table { return site.TableWithout(lost) })
	}
	for owner, site := range sites {
		b := newBackendBuilder(f, owner, f.directive)
		for _, e := range site.Weights {
			b.addServer(e.Host, fmt.Sprint("weight ", e.Weight))
		}
		for _, host := range site.BackupHosts() {
			b.addServer(host, "backup")
		}
		for _, plan := range site.FailoverPlans {
			b.addFailoverPlan(plan)
		}
		b.addFailOpenRules(site.Weights)
		generated.contents = append(generated.contents, b.String())
	}
	return generated, nil
}
