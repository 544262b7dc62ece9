package actors_test

import (
	"context"
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

// newSpillServer sends the load above 80% of its capacity to the first neighbour that reports spare capacity.
func newSpillServer(env actors.Env) actor.Actor {
	spare, hasSpilled := 0.8*env.Load().MaxLoad()-env.Demand(), false
	return actor.ReceiveFunc(func(ctx actor.Context) {
		switch m := ctx.Message().(type) {
		case *actor.Started:
			for rank := 0; rank < min(8, env.Servers()-1) && spare > 20; rank++ {
				env.Send(env.Neighbour(rank), &messages.Custom{Data: []byte("I have room")})
			}
		case *actors.Delivery:
			if fraction := -spare / env.Demand(); fraction > 0 && !hasSpilled {
				hasSpilled = true
				env.Route([]messages.Route{{Host: env.ID(), Fraction: 1 - fraction}, {Host: m.From, Fraction: fraction}})
			}
		}
	})
}

// A custom strategy runs in the same scenario as the built-in ones.
func Example() {
	scenario := scenarios.Scenario{Servers: 30, Seed: 1, Duration: 10 * time.Second,
		Strategies: []string{"gossip", "local"}}
	result, err := cluster.Run(context.Background(), scenario, cluster.Options{
		Strategies: []actors.Strategy{{Name: "spill", Server: newSpillServer}},
	})
	if err != nil {
		panic(err)
	}
	for _, s := range result.Strategies {
		fmt.Printf("%s: %.0f ms\n", s.Name, s.Final.CostMS)
	}
	// Output:
	// gossip: 50 ms
	// local: 1330 ms
	// spill: 702 ms
}
