package coordinator

import (
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/simtest"
)

func newSingleSim(t *testing.T, config Config, demand ...float64) *simtest.Sim {
	return simtest.New(t, NewSingleStrategy(config), demand, simtest.NewLineLatencies(len(demand)))
}

func TestFollowerRestoresTableWhenHostRecovers(t *testing.T) {
	s := newSingleSim(t, defaultConfig, 190, 10, 10, 10)
	s.RunUntil(2 * time.Second)
	s.Isolate(4, 1)
	faultGap := s.MeasureGapAt(12 * time.Second)
	s.Isolate(4)
	if finalGap := s.MeasureGapAt(13 * time.Second); faultGap < 0.1 || finalGap > 1e-6 {
		t.Fatalf("gap = %v while the host is down, and %v after it recovers", faultGap, finalGap)
	}
}

func TestSpillKeepsPlanOfFullFleet(t *testing.T) {
	s := newSingleSim(t, defaultConfig, 400, 10, 10)
	for now := time.Second; now < 4*time.Second; now += 50 * ms {
		if gap := s.MeasureGapAt(now); gap > 1e-9 {
			t.Fatalf("at %v: gap = %v, expected 0", now, gap)
		}
	}
}
