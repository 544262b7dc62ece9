package table

import (
	"math"
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/simtest"
)

// newTestServer returns server 0 of a simulation. It receives no messages or timers.
func newTestServer(t *testing.T, demand ...float64) (*simtest.Sim, *Server) {
	var servers []*Server
	strategy := actors.Strategy{Server: func(env actors.Env) actor.Actor {
		servers = append(servers, NewServer(env, env, Config{Timing: NewTiming(0, 0)}))
		return actor.ReceiveFunc(func(actor.Context) {})
	}}
	sim := simtest.New(t, strategy, demand, simtest.NewLineLatencies(len(demand)))
	sim.RunUntil(1)
	return sim, servers[0]
}

func TestShiftRemovesResidualShare(t *testing.T) {
	_, server := newTestServer(t, 10, 10, 10)
	o := &server.Owner
	for range 10 {
		o.shift(0, 1, 0.1) // the sum is slightly below 1
	}
	o.shift(1, 2, Epsilon/2)
	if o.Fraction(0) != 0 || math.Abs(o.Fraction(1)-1) > 1e-12 || o.Fraction(2) != 0 {
		t.Errorf("fractions = %v, %v, %v, expected 0, 1, 0", o.Fraction(0), o.Fraction(1), o.Fraction(2))
	}
}
