package actorhost_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestSelfMessagesAreQueuedInOrder(t *testing.T) {
	var received []string
	newSelfSender := func(actors.Env) actor.Actor {
		return actor.ReceiveFunc(func(ctx actor.Context) {
			switch m := ctx.Message().(type) {
			case *actor.Started:
				ctx.Send(ctx.Self(), "first")
				ctx.Send(ctx.Self(), "second")
				received = append(received, "started")
			case string:
				received = append(received, m)
			}
		})
	}
	scenario := scenarios.Scenario{Servers: 1, Duration: time.Second, Strategies: []string{"local"}}
	_, err := cluster.Run(t.Context(), scenario, cluster.Options{Strategies: []actors.Strategy{{Name: "self-sender",
		Server: newSelfSender}}})
	if err != nil || fmt.Sprint(received) != "[started first second]" {
		t.Fatal(received, err)
	}
}
