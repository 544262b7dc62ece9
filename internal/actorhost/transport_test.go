package actorhost_test

import (
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/actorhost"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestLedgerInvariantDetectsInjectedBugs(t *testing.T) {
	for expected, bug := range map[string]func(env actors.Env, payload []byte){
		"but the actors received 2": actorhost.DeliverWithoutNATS,
		"the actors sent 2":         actorhost.LoseMessage,
		"but NATS accepted 2":       actorhost.SendUncountedMessage,
		"but the actors received 0": actorhost.ResetReceivedCounter,
	} {
		faulty := actors.Strategy{Name: "faulty", Server: func(env actors.Env) actor.Actor {
			return actor.ReceiveFunc(func(ctx actor.Context) {
				switch ctx.Message().(type) {
				case *actor.Started:
					env.After(1, "now")
				case string:
					if env.ID() == 0 {
						env.Send(1, &messages.Query{})
						payload, _ := new(messages.Codec).Encode(&messages.Query{})
						bug(env, payload)
					}
				}
			})
		}}
		scenario := scenarios.Scenario{Servers: 2, Duration: time.Second, Strategies: []string{}}
		result, err := cluster.Run(t.Context(), scenario, cluster.Options{Strategies: []actors.Strategy{faulty}})
		if err != nil {
			t.Fatal(err)
		}
		failures := result.Failures()
		if len(failures) == 0 || failures[0].Check != "ledger" || !strings.Contains(failures[0].Text, expected) {
			t.Errorf("failures = %+v, expected %q", failures, expected)
		}
	}
}
