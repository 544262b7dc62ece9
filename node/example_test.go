package node_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/node"
	"github.com/impatient-lab/impatient/scenarios"
)

// A coordinator's agent needs only a broker. A server's agent also needs its HAProxy's admin socket.
func Example() {
	broker, err := netem.StartBroker() // in production, netem.RemoteBroker
	if err != nil {
		log.Panic(err)
	}
	defer broker.Close()
	fleet := []scenarios.Server{
		{Name: "dublin", Load: balance.Queue{Capacity: 200}, Located: true, Lat: 53.3, Lon: -6.3},
		{Name: "frankfurt", Load: balance.Queue{Capacity: 160}, Located: true, Lat: 50.1, Lon: 8.7},
	}
	world, err := scenarios.Scenario{Fleet: fleet}.BuildEnvironment()
	if err != nil {
		log.Panic(err)
	}
	coordinator := builtin.Strategies(builtin.Config{Measured: true})[2]

	ctx, stop := context.WithTimeout(context.Background(), 100*time.Millisecond)
	defer stop()
	agent, err := node.New(ctx, node.Config{
		Name:     "coordinator",
		Topology: world.Topology,
		Penalty:  10 * time.Second,
		Strategy: coordinator,
		Broker:   broker,
	})
	if err == nil {
		err = agent.Run(ctx)
	}
	fmt.Println(coordinator.Name, "ended with", err)
	// Output: coordinator ended with <nil>
}
