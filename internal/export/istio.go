package export

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/scenarios"
)

var istio = Format{
	Name:       "istio",
	listPaths:  func([]string) []string { return []string{"destination-rule.yaml"} },
	validate:   validateIstio,
	generate:   generateIstio,
	dispatches: []dispatch{{"round-robin", "ROUND_ROBIN"}, {"random", "RANDOM"}},
	limitations: "Istio holds no plan for a loss: a lost locality's share goes to the others that its owners list, " +
		"and to no other. It ejects a host after five errors in a row, so it notices an unresponsive one only if " +
		"the route has a timeout.",
}

// defaultService is the host name of the rule if none is given.
const defaultService = "app"

// By default at most a tenth of the hosts can be ejected, which in a small fleet is none. With fewer healthy hosts than
// minHealthPercent, Envoy fails open.
const istioRuleTemplate = `%s. A locality is region/zone, as in the labels of Kubernetes nodes.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata:
  name: %q
  namespace: %q
spec:
  host: %q
  trafficPolicy:
    outlierDetection:
      consecutive5xxErrors: 5
      interval: 10s
      baseEjectionTime: 30s
      maxEjectionPercent: 100
      minHealthPercent: 10
    loadBalancer:
      simple: %s
      localityLbSetting:
        enabled: true
        distribute:
`

func validateIstio(f fleet) error {
	_, err := f.groupByLocality()
	return cmp.Or(f.validateService(), err, f.validateLinks())
}

// findNamespace returns a namespace in which Istio finds the rule of service: that of a Kubernetes service, or else
// the root namespace.
func findNamespace(service string) string {
	switch labels := strings.Split(service, "."); {
	case len(labels) == 1:
		return "default"
	case len(labels) == 2 || labels[2] == "svc":
		return labels[1]
	}
	return "istio-system"
}

func generateIstio(ctx context.Context, f fleet) (deployment, error) {
	localities, err := f.groupByLocality()
	if err != nil {
		return deployment{}, err
	}
	plan, err := localities.solvePlan(ctx, f.Plan.Plan)
	if err != nil {
		return deployment{}, err
	}
	domains := deploy.ListDomains(make([]scenarios.Server, len(localities)), plan.Problem)
	sites, err := deploy.IstioScale.BuildSites(ctx, plan, domains, f.Progress)
	if err != nil {
		return deployment{}, err
	}
	tables := collectTables(sites, addSpareLocalities)

	var file strings.Builder
	service := cmp.Or(f.Service, defaultService)
	name, _, _ := strings.Cut(service, ".")
	fmt.Fprintf(&file, istioRuleTemplate, headerPrefix, name, findNamespace(service), service, f.directive)
	for from, table := range tables {
		fmt.Fprintf(&file, "        - from: %q\n          to:\n", localities[from].label)
		for _, e := range table {
			fmt.Fprintf(&file, "            %q: %d\n", localities[e.Host].label, e.Weight)
		}
	}
	var noHost deploy.Domain
	return deployment{
		contents:              []string{file.String()},
		tables:                localities.expandTables(tables, noHost),
		tablesWithoutSpares:   localities.expandTables(collectTables(sites, getHealthyTable), noHost),
		computeFailoverTables: func(lost deploy.Domain) []deploy.Table { return localities.expandTables(tables, lost) },
	}, nil
}

// addSpareLocalities adds failover localities to a table with only one, since Istio drops the hosts of unlisted
// localities. Each spare gets the minimum weight, 1%. The spares are the localities with the largest weights in the
// failover plan, down to a third of the largest.
func addSpareLocalities(site deploy.Site) deploy.Table {
	const maxSpares = 3
	if len(site.Weights) > 1 {
		return site.Weights
	}
	primary := site.Weights[0]
	candidates := slices.Clone(site.TableWithout(deploy.Domain{Hosts: []int{primary.Host}}))
	slices.SortStableFunc(candidates, func(a, b deploy.Entry) int { return cmp.Compare(b.Weight, a.Weight) })
	var table deploy.Table
	for _, e := range candidates[:min(len(candidates), maxSpares)] {
		if 3*e.Weight >= candidates[0].Weight {
			table = append(table, deploy.Entry{Host: e.Host, Weight: 1})
			primary.Weight--
		}
	}
	table = append(table, primary)
	slices.SortFunc(table, func(a, b deploy.Entry) int { return cmp.Compare(a.Host, b.Host) })
	return table
}
