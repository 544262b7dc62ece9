package cli_test

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cli"
	"github.com/impatient-lab/impatient/messages"
)

// newNearestServer routes a tenth of each server's demand to its nearest neighbour.
func newNearestServer(env actors.Env) actor.Actor {
	return actor.ReceiveFunc(func(ctx actor.Context) {
		if _, started := ctx.Message().(*actor.Started); started && env.Servers() > 1 {
			env.Route([]messages.Route{{Host: env.ID(), Fraction: 0.9}, {Host: env.Neighbour(0), Fraction: 0.1}})
		}
	})
}

// This is the main function of a complete program. Its `sweep --strategy nearest,gossip` compares the two
// strategies on ten seeds.
func Example() {
	cli.Main(actors.Strategy{Name: "nearest", Description: "Relays 10% to a neighbour", Server: newNearestServer})
}
