package cluster_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

func runFaultyActor(t *testing.T, bug func(actors.Env)) (*cluster.Result, error) {
	t.Helper()
	broken := actors.Strategy{Name: "broken", Server: func(env actors.Env) actor.Actor {
		return actor.ReceiveFunc(func(ctx actor.Context) {
			switch ctx.Message().(type) {
			case *actor.Started:
				env.After(second, "now")
			case string:
				bug(env)
			}
		})
	}}
	s := scenarios.Scenario{Servers: 3, Duration: 2 * second, Strategies: []string{}}
	return cluster.Run(t.Context(), s, cluster.Options{Strategies: []actors.Strategy{broken}, Replay: "again"})
}

func TestInvariantsDetectFaultyActor(t *testing.T) {
	route := func(routes ...messages.Route) func(actors.Env) { return func(env actors.Env) { env.Route(routes) } }
	step := func(after balance.PairShare) func(actors.Env) {
		host := balance.NewHost(balance.Queue{Capacity: 100}, 1e4)
		return func(env actors.Env) {
			env.Exchanged(actors.Exchange{Partner: 1, I: &host, J: &host, Before: []balance.PairShare{{LoadI: 40, LoadJ: 40}},
				After: []balance.PairShare{after}})
		}
	}
	for _, c := range []struct {
		invariant string
		bug       func(actors.Env)
	}{
		{"fractions", route(messages.Route{Fraction: 0.5}, messages.Route{Host: 1, Fraction: 0.6})},
		{"fractions", route(messages.Route{Fraction: -0.5}, messages.Route{Host: 1, Fraction: 1.5})},
		{"fractions", route(messages.Route{Host: 9, Fraction: 1})},
		{"pair-step", step(balance.PairShare{LoadI: 80})},
		{"pair-step", step(balance.PairShare{LoadI: 30, LoadJ: 30})},
		{"bound", func(env actors.Env) { env.Route([]messages.Route{{Host: env.ID(), Fraction: 0.1}}) }},
	} {
		found := false
		for _, v := range must(runFaultyActor(t, c.bug)).Strategies[0].Violations {
			found = found || v.Invariant == c.invariant && v.TimeS >= 1 && v.Replay == "again" &&
				(len(v.Servers) > 0 || v.Invariant == "bound")
		}
		if !found {
			t.Errorf("no violation of %s was reported", c.invariant)
		}
	}
}

func TestActorPanicIsViolation(t *testing.T) {
	result := must(runFaultyActor(t, func(actors.Env) { panic("oops") }))
	if failures := result.Failures(); len(failures) == 0 || failures[0].Check != "no-panic" ||
		!strings.Contains(failures[0].Text, "oops") {
		t.Fatalf("failures = %v, expected the panic value", failures)
	}
}

// corruptingEnv modifies the moves of a correct actor before they are sent.
type corruptingEnv struct {
	actors.Env
	corrupt func(*messages.Move)
}

func (g corruptingEnv) Send(to int, m messages.Message) {
	switch sent := m.(type) {
	case *messages.Move:
		move := *sent
		g.corrupt(&move)
		m = &move
	case *messages.Commit:
		commit := *sent
		commit.Moves = slices.Clone(sent.Moves)
		for n := range commit.Moves {
			g.corrupt(&commit.Moves[n])
		}
		m = &commit
	}
	g.Env.Send(to, m)
}

func TestPairStepInvariantChecksSentMoves(t *testing.T) {
	for name, corrupt := range map[string]func(*messages.Move){
		"none":        func(*messages.Move) {},
		"excess load": func(m *messages.Move) { m.Load *= 3 },
		"reversed":    func(m *messages.Move) { m.From, m.To = m.To, m.From },
	} {
		broken := actors.Strategy{Name: "broken", Server: func(env actors.Env) actor.Actor {
			return builtin.Strategies(builtin.Config{})[0].Server(corruptingEnv{env, corrupt})
		}}
		s := scenarios.Scenario{Servers: 12, Duration: 2 * second, Strategies: []string{}}
		failures := must(cluster.Run(t.Context(), s, cluster.Options{Strategies: []actors.Strategy{broken}})).Failures()
		isReported := slices.ContainsFunc(failures, func(f cluster.Failure) bool { return f.Check == "pair-step" })
		if isReported != (name != "none") {
			t.Errorf("with the bug %q: %v", name, failures)
		}
	}
}

func TestNegativeGapIsReportedAsViolation(t *testing.T) {
	result := must(runFaultyActor(t, func(env actors.Env) { env.Route([]messages.Route{{Host: env.ID(), Fraction: 0.1}}) }))
	isReported := slices.ContainsFunc(result.Failures(), func(f cluster.Failure) bool { return f.Check == "optimum" })
	if gap := result.Strategies[0].Final.Gap; gap >= 0 || !isReported {
		t.Fatalf("the gap is %v, with %v", gap, result.Failures())
	}
}
