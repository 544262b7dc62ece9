package picker

import (
	"math"
	"testing"

	"github.com/impatient-lab/impatient/messages"
)

func TestPowerOfFourFollowsFractionsUnlessHostIsBusy(t *testing.T) {
	env := newFakeEnv(newHosts("", 0, 10)...)
	p := NewPowerOfFour(env)
	p.SetTable([]messages.Route{{Host: 0, Fraction: 0.8}, {Host: 1, Fraction: 0.2}})
	if share := env.measureShares(p)[0]; math.Abs(share-0.8) > 0.02 {
		t.Errorf("share of the idle host = %.3f, expected 0.8", share)
	}
	p.Pick([]int{1}) // leaves an attempt in flight at host 0, which then wins only if it is all four samples
	if share, expected := env.measureShares(p)[0], math.Pow(0.8, 4); math.Abs(share-expected) > 0.02 {
		t.Errorf("share of the busy host = %.3f, expected %.3f", share, expected)
	}
}
