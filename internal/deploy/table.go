package deploy

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// Table is one owner's weights, sorted by host.
type Table []Entry

// Entry is a host's weight in a table.
type Entry struct{ Host, Weight int }

// Total returns the sum of the weights.
func (t Table) Total() (total int) {
	for _, e := range t {
		total += e.Weight
	}
	return total
}

// Weight returns the weight of host, or 0 if it is not listed.
func (t Table) Weight(host int) int {
	for _, e := range t {
		if e.Host == host {
			return e.Weight
		}
	}
	return 0
}

// Has reports whether a host is listed.
func (t Table) Has(host int) bool {
	return slices.ContainsFunc(t, func(e Entry) bool { return e.Host == host })
}

// Without returns a copy of t without host.
func (t Table) Without(failed Domain) Table {
	return slices.DeleteFunc(slices.Clone(t), func(e Entry) bool { return failed.Has(e.Host) })
}

// SampleRules evaluates the table as HAProxy does its exported use-server rules: each in turn samples from the
// remaining weight, and is skipped if its host is excluded.
func (t Table) SampleRules(random *rand.Rand, isExcluded func(host int) bool) (host int, found bool) {
	remainingWeight := t.Total()
	for _, entry := range t {
		if random.IntN(remainingWeight) < entry.Weight && !isExcluded(entry.Host) {
			return entry.Host, true
		}
		remainingWeight -= entry.Weight
	}
	return 0, false
}

// normalize removes zero weights and sorts by host, in place. A single host gets the weight 100.
func (t Table) normalize() Table {
	t = slices.DeleteFunc(t, func(e Entry) bool { return e.Weight == 0 })
	slices.SortFunc(t, func(a, b Entry) int { return cmp.Compare(a.Host, b.Host) })
	if len(t) == 1 {
		t[0].Weight = 100
	}
	return t
}

// TablesToShares splits each owner's demand by its table.
func TablesToShares(p *balance.Problem, tables []Table) balance.Plan {
	plan := make(balance.Plan, len(tables))
	for owner, table := range tables {
		perWeight := p.Demand[owner] / float64(table.Total())
		for _, e := range table {
			plan[owner] = append(plan[owner], balance.Share{Host: e.Host, Load: perWeight * float64(e.Weight)})
		}
	}
	return plan
}
