package coordinator

import (
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

const ms = time.Millisecond

var defaultConfig = Config{Server: table.Config{Timing: table.NewTiming(0, 0)}}

func TestIncarnationsNeverShareTerm(t *testing.T) {
	var lastEpoch uint64
	for incarnation := 1; incarnation <= 3; incarnation++ {
		e := newElection(0, 1, incarnation, defaultConfig.Server.Timing.FailureTimeout)
		e.startTerm(0)
		if firstEpoch := e.nextEpoch(); firstEpoch <= lastEpoch {
			t.Fatalf("incarnation %d: first epoch = %x, expected above %x", incarnation, firstEpoch, lastEpoch)
		}
		lastEpoch = e.nextEpoch()
	}
}

func TestFencedLeaderReactsOnceThenBacksOff(t *testing.T) {
	e := newElection(0, 3, 1, defaultConfig.Server.Timing.FailureTimeout)
	e.startTerm(0)
	e.recordReportedEpoch(epoch{round: 1, rank: 2, incarnation: 1}.encode())
	if !e.isFenced(10 * ms) {
		t.Fatal("isFenced = false after a standby's later epoch was reported")
	}
	e.startTerm(10 * ms)
	e.recordReportedEpoch(epoch{round: 3, rank: 2, incarnation: 1}.encode())
	if e.isFenced(time.Second) || !e.isFenced(1200*ms) {
		t.Fatal("expected a backoff of one failure timeout")
	}
}

func TestDeposedLeaderIsFenced(t *testing.T) {
	latency := [][]float64{{0, 60, 62}, {60, 0, 6}, {62, 6, 0}}
	s := simtest.New(t, NewStandbyStrategy(defaultConfig), []float64{190, 20, 5}, latency)
	s.RunUntil(2 * time.Second)
	oldEpoch := s.Nodes[0].Actor.(*follower).assigned.Epoch
	s.Crash(3, time.Hour)
	s.Problem.Demand = []float64{20, 20, 180}
	gap := s.MeasureGapAt(4 * time.Second)
	s.Deliver(3, 2, &messages.Assign{Epoch: oldEpoch + 1, Routes: []messages.Route{{Host: 2, Fraction: 1}}})
	if finalGap := s.MeasureGapAt(4 * time.Second); gap > 1e-4 || finalGap != gap {
		t.Fatalf("gap = %v after the failover, and %v after a stale Assign", gap, finalGap)
	}
}

func TestIsolatedCoordinatorCollectsReportsBeforePlanning(t *testing.T) {
	s := newSingleSim(t, defaultConfig, 190, 10, 10, 10)
	s.RunUntil(2 * time.Second)
	s.Isolate(4)
	s.RunUntil(5 * time.Second)
	s.CutLinks(func(from, to int) bool { return to == 4 && from != 0 })
	s.Schedule(5500*ms, s.Heal)
	for now := s.Now; now < 7*time.Second; now += 50 * ms {
		if gap := s.MeasureGapAt(now); gap > 1e-6 {
			t.Fatalf("at %v: gap = %v, expected 0", now, gap)
		}
	}
}
