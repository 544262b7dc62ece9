package faults

import (
	"math"
	"time"
)

// Daily varies demand by ±30% in a sine wave with this period, whose phase depends on longitude.
type Daily time.Duration

// Name implements [Kind].
func (Daily) Name() string { return "daily" }

func (d Daily) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(time.Duration(d), time.Second, 24*time.Hour); err != nil {
		return nil, err
	}
	return s.applyToServers(AllServers, effect{demand: func(server int, now time.Duration) float64 {
		days := float64(now-s.At)/float64(d) + s.roster.nodes[server].Lon/360
		return 1 + 0.3*math.Sin(2*math.Pi*days)
	}})
}

func (d Daily) String() string { return time.Duration(d).String() }
