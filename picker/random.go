package picker

import (
	"math/rand/v2"
	"slices"

	"github.com/impatient-lab/impatient/messages"
)

// NewRandom returns the paper's dispatch: it picks each host with a probability equal to its fraction.
func NewRandom(env Env) Picker { return &randomPicker{random: env.Rand()} }

type randomPicker struct {
	random *rand.Rand
	table  []messages.Route
}

func (p *randomPicker) SetTable(table []messages.Route) { p.table = append(p.table[:0], table...) }

func (p *randomPicker) Pick(tried []int) (host int, found bool) {
	if len(p.table) == 1 {
		return p.table[0].Host, !slices.Contains(tried, p.table[0].Host)
	}
	cumulativeFraction := 0.0
	for _, route := range p.table {
		if slices.Contains(tried, route.Host) {
			continue
		}
		cumulativeFraction += route.Fraction
		if p.random.Float64()*cumulativeFraction <= route.Fraction {
			host, found = route.Host, true
		}
	}
	return host, found
}

func (*randomPicker) Ended(Attempt) {}
