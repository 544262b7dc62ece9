package picker_test

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

// nearestUp sends every request to the nearest other server that passes its health checks.
type nearestUp struct {
	hosts []int
	down  map[int]bool
}

func newNearestUp(env picker.Env) picker.Picker {
	p := &nearestUp{down: map[int]bool{}}
	check := picker.HealthCheck{Interval: 500 * time.Millisecond, Timeout: 200 * time.Millisecond, Fall: 2, Rise: 2}
	for rank := range env.Servers() - 1 {
		if host := env.Neighbour(rank); env.Host(host).Usable {
			p.hosts = append(p.hosts, host)
			picker.Watch(env, host, check, func(up bool) { p.down[host] = !up })
		}
	}
	return p
}

func (p *nearestUp) Pick(tried []int) (host int, found bool) {
	for _, host := range p.hosts {
		if !p.down[host] && !slices.Contains(tried, host) {
			return host, true
		}
	}
	return 0, false
}

func (*nearestUp) SetTable([]messages.Route) {}
func (*nearestUp) Ended(picker.Attempt)      {}

// A strategy can supply a custom picker. Here the nearer of two hosts crashes halfway through the run.
func Example() {
	scenario := scenarios.Scenario{
		Seed: 1, Duration: 20 * time.Second, Strategies: []string{"local"},
		Fleet: []scenarios.Server{
			{Name: "proxy", Demand: 50, Load: balance.Queue{}, Located: true},
			{Name: "near", Load: balance.Queue{Capacity: 100}, Located: true, Lon: 1},
			{Name: "far", Load: balance.Queue{Capacity: 100}, Located: true, Lon: 9},
		},
		Faults: []faults.Fault{{At: 10 * time.Second, Kind: faults.Crash{"near"}}},
	}
	custom := actors.Strategy{
		Name:     "nearest-up",
		Server:   func(actors.Env) actor.Actor { return actor.ReceiveFunc(func(actor.Context) {}) },
		Picker:   newNearestUp,
		NoTables: true,
	}
	result, err := cluster.Run(context.Background(), scenario, cluster.Options{Strategies: []actors.Strategy{custom}})
	if err != nil {
		panic(err)
	}
	for _, s := range result.Strategies {
		fmt.Printf("%s: %.0f%% failed, %d checks\n", s.Name, 100*s.Requests.FailedShare, s.Messages.HealthChecks)
	}
	// Output:
	// local: 100% failed, 0 checks
	// nearest-up: 5% failed, 124 checks
}
