package gossip

import (
	"flag"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

const ms = time.Millisecond

var (
	fleetCount    = flag.Uint64("fleets", 60, "number of generated fleets to test")
	defaultConfig = table.Config{Timing: table.NewTiming(0, 0)}
)

func TestGossipConvergesOnRandomFleets(t *testing.T) {
	for seed := range *fleetCount {
		s := simtest.NewRandom(t, NewPriceStrategy(defaultConfig, false), seed)
		if gap := s.MeasureGapAt(15 * time.Second); gap > 0.03 {
			t.Errorf("seed %d: gap = %.3g, expected at most 0.03", seed, gap)
		}
	}
}

// One owner could not start so many exchanges in time, so its hosts must start them.
func TestGossipSpreadsOneProxyOverManyBackends(t *testing.T) {
	const backendCount = 40
	latency := simtest.NewLineLatencies(1 + backendCount)
	for _, row := range latency {
		for to := range row {
			row[to] /= 100
		}
	}
	s := simtest.New(t, NewPriceStrategy(defaultConfig, false), make([]float64, 1+backendCount), latency)
	s.Problem.Hosts[0], s.Problem.Demand[0] = balance.Queue{}, 70*backendCount
	if gap := s.MeasureGapAt(3 * time.Second); gap > 0.03 {
		t.Errorf("gap = %.3g, expected at most 0.03", gap)
	}
}

// Each of two owners uses the other's nearer host, and both hosts are nearly full.
func TestSwapOverloadsNoHost(t *testing.T) {
	latency := [][]float64{{0, 100, 20, 200}, {100, 0, 120, 60}, {20, 120, 0, 180}, {200, 60, 180, 0}}
	s := simtest.New(t, NewUniformStrategy(defaultConfig), []float64{0, 0, 90, 90}, latency)
	s.Problem.Hosts[2], s.Problem.Hosts[3] = balance.Queue{Capacity: 0.01}, balance.Queue{Capacity: 0.01}
	s.RunUntil(1)
	s.Deliver(0, 2, &messages.Move{From: 2, To: 1, Version: 1 << 32, Load: 90})
	s.Deliver(0, 3, &messages.Move{From: 3, To: 0, Version: 1 << 32, Load: 90})
	for now := ms; now < 5*time.Second; now += ms {
		s.RunUntil(now)
		if maxLoad := max(s.HostLoad(0), s.HostLoad(1)); maxLoad > 96 {
			t.Fatalf("at %v: maximum host load = %v, expected at most 96", now, maxLoad)
		}
	}
	if fraction := s.Nodes[2].Fraction(0); fraction < 0.95 {
		t.Fatalf("fraction on the nearer host = %v, expected at least 0.95", fraction)
	}
}
