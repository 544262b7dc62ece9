package exchange

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

const ms = time.Millisecond

// testActor runs an Exchanger that has no ticks, and sends an offer only when the test does.
type testActor struct{ exchanger *Exchanger }

func (a testActor) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case Timeout:
		a.exchanger.HandleTimeout(m)
	case *actors.Delivery:
		a.exchanger.HandleMessage(m.From, m.Message)
	}
}

// newSim starts one Exchanger for each demand. All round trips are 20 ms, except those of server 2, which are 2 ms.
func newSim(t *testing.T, demand ...float64) (*simtest.Sim, []*Exchanger) {
	var exchangers []*Exchanger
	strategy := actors.Strategy{Server: func(env actors.Env) actor.Actor {
		x := New(env, env, table.Config{Timing: table.NewTiming(0, 0)})
		exchangers = append(exchangers, x)
		return testActor{x}
	}}
	s := simtest.New(t, strategy, demand, [][]float64{{0, 20, 2}, {20, 0, 2}, {2, 2, 0}})
	s.RunUntil(1)
	return s, exchangers
}

// checkSent compares the sent messages of one kind with expected, each written as "from->to".
func checkSent(t *testing.T, s *simtest.Sim, kind string, expected ...string) {
	t.Helper()
	var actual []string
	for _, m := range s.FilterSent(kind) {
		actual = append(actual, fmt.Sprintf("%d->%d", m.From, m.To))
	}
	if !slices.Equal(actual, expected) {
		t.Errorf("%s messages = %v, expected %v", kind, actual, expected)
	}
}

func checkPairStepCount(t *testing.T, s *simtest.Sim, expected int) {
	t.Helper()
	if s.PairStepCount != expected {
		t.Errorf("pair steps = %d, expected %d", s.PairStepCount, expected)
	}
}

func TestMoveIsAppliedAtMostOnce(t *testing.T) {
	s, _ := newSim(t, 100, 0)
	for range 2 {
		s.Deliver(1, 0, &messages.Move{From: 0, To: 1, Version: 1 << 32, Load: 30})
	}
	if actual, expected := fmt.Sprint(s.Nodes[0].Table), "[{0 0.7} {1 0.3}]"; actual != expected {
		t.Fatalf("table = %s, expected %s", actual, expected)
	}
}

// A second, empty Commit could overtake the first, and release the partner without the moves.
func TestDuplicateReplyIsIgnored(t *testing.T) {
	s, exchangers := newSim(t, 90, 0)
	exchangers[0].SendOffer(1, false)
	s.RunUntil(21 * ms)
	s.Deliver(1, 0, s.FilterSent("reply")[0].Decode())
	s.RunUntil(time.Second)
	checkPairStepCount(t, s, 1)
	checkSent(t, s, "commit", "0->1")
}

func TestCrossedOfferOfLowerIDWins(t *testing.T) {
	s, exchangers := newSim(t, 90, 0)
	exchangers[0].SendOffer(1, false)
	exchangers[1].SendOffer(0, false)
	s.RunUntil(time.Second)
	checkSent(t, s, "reply", "1->0")
	checkSent(t, s, "refuse", "0->1")
	checkPairStepCount(t, s, 1)
}

// Server 0 completes an exchange with the near server 2 while its offer to server 1 is in flight.
func TestReplyToPreemptedOffer(t *testing.T) {
	for _, c := range []struct {
		name              string
		replyDelay        time.Duration
		expectedPairSteps int
	}{
		{"before deadline", 0, 2},
		{"after deadline", 100 * ms, 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, exchangers := newSim(t, 90, 0, 50)
			s.Delays = func(index, from, _ int) []time.Duration {
				if from == 1 && s.Sent[index].Kind == "reply" {
					return []time.Duration{c.replyDelay}
				}
				return []time.Duration{0}
			}
			exchangers[0].SendOffer(1, false)
			exchangers[2].SendOffer(0, false)
			s.RunUntil(time.Second)
			checkSent(t, s, "reply", "0->2", "1->0")
			checkSent(t, s, "commit", "2->0", "0->1")
			checkPairStepCount(t, s, c.expectedPairSteps)
		})
	}
}

// Server 1 is waiting for server 0's Commit when server 2's offer arrives.
func TestUrgentOfferPreemptsOnlyOrdinaryExchange(t *testing.T) {
	for _, c := range []struct {
		name                          string
		isFirstUrgent, isSecondUrgent bool
		expectedReplies               []string
	}{
		{"urgent after ordinary", false, true, []string{"1->0", "1->2"}},
		{"ordinary after ordinary", false, false, []string{"1->0"}},
		{"urgent after urgent", true, true, []string{"1->0"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, exchangers := newSim(t, 90, 0, 90)
			exchangers[0].SendOffer(1, c.isFirstUrgent)
			s.RunUntil(11 * ms)
			exchangers[2].SendOffer(1, c.isSecondUrgent)
			s.RunUntil(time.Second)
			checkSent(t, s, "reply", c.expectedReplies...)
		})
	}
}

func TestRoutePenaltyRejectsSmallGain(t *testing.T) {
	for _, c := range []struct {
		demand, routePenalty float64
		expectedRoutes       int
	}{
		{45, 0, 2}, // a second route saves about 1% of the cost
		{45, 0.05, 1},
		{90, 0.05, 2},
	} {
		s, exchangers := newSim(t, c.demand, 0)
		exchangers[0].RoutePenalty = c.routePenalty
		exchangers[0].SendOffer(1, false)
		s.RunUntil(time.Second)
		if routes := s.Nodes[0].Table; len(routes) != c.expectedRoutes {
			t.Errorf("%+v: table = %v", c, routes)
		}
	}
}
