package export

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

func newSolvedPlan(t *testing.T, s scenarios.Scenario) Plan {
	t.Helper()
	servers, p, err := s.Problem()
	if err != nil {
		t.Fatal(err)
	}
	for n := range servers {
		servers[n].Address = fmt.Sprint("127.0.0.1:", 1000+n)
	}
	plan, err := SolveOptimalPlan(t.Context(), servers, p)
	if err != nil {
		t.Fatal(err)
	}
	plan.Service = "shop.prod"
	return plan
}

func TestIstioRuleMatchesReportedCost(t *testing.T) {
	plan := newSolvedPlan(t, scenarios.Scenario{Servers: 12, Seed: 1, Utilisation: 0.8})
	plan.Servers[0].Name, plan.Servers[1].Region = "a\": 1\n/*", ""
	result, err := istio.Export(t.Context(), plan)
	if err != nil {
		t.Fatal(err)
	}
	var rule struct {
		Kind string
		Spec struct {
			Host          string
			TrafficPolicy struct {
				LoadBalancer struct {
					LocalityLbSetting struct {
						Distribute []struct {
							From string
							To   map[string]float64
						}
					} `yaml:"localityLbSetting"`
				} `yaml:"loadBalancer"`
			} `yaml:"trafficPolicy"`
		}
	}
	if err := yaml.Unmarshal([]byte(result.Contents[0]), &rule); err != nil || rule.Kind != "DestinationRule" ||
		rule.Spec.Host != "shop.prod" {
		t.Fatal(err, result.Contents)
	}
	owners := rule.Spec.TrafficPolicy.LoadBalancer.LocalityLbSetting.Distribute
	written := make(balance.Plan, len(plan.Servers))
	for owner, from := range owners {
		if strings.Count(from.From, "*") != 1 || strings.Count(from.From, "/") > 2 {
			t.Errorf("invalid locality %q", from.From)
		}
		total := 0.0
		for _, weight := range from.To {
			total += weight
		}
		if len(from.To) < 2 || total != 100 {
			t.Errorf("%q: expected a failover locality and weights that sum to 100, got %v", from.From, from.To)
		}
		for host, to := range owners {
			written[owner] = append(written[owner], balance.Share{Host: host,
				Load: plan.Problem.Demand[owner] * from.To[to.From] / 100})
		}
	}
	cost := balance.Evaluate(plan.Problem, written).Cost/balance.Evaluate(plan.Problem, plan.Shares).Cost - 1
	if cost <= 0 || math.Abs(cost-result.RoundingCost) > 1e-9 {
		t.Errorf("RoundingCost = %v, expected %v from the file", result.RoundingCost, cost)
	}
}
