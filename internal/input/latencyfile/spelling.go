package latencyfile

import (
	"math"

	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// checkSpellings examines the pairs of site names that differ by one letter and have no measurement between them.
// It rejects a pair whose measurements are complementary, and warns about the others.
func (b *latencyBuilder) checkSpellings() error {
	const maxChecks, maxWarnings = 100, 3
	checkCount, warningCount := 0, 0
	for x, y := range spelling.FindTypos(b.Sites) {
		if b.isMeasured(x, y) || b.isMeasured(y, x) {
			continue
		}
		checkCount++
		if checkCount > maxChecks {
			break
		}
		if b.countMeasurements(x) < b.countMeasurements(y) {
			x, y = y, x
		}
		misspelt, intended := safe.Quote(b.Sites[y]), safe.Quote(b.Sites[x])
		if b.areSameSite(x, y) {
			return b.origins[y].errorf("%s is nearly %s, and has the latencies that it lacks; use the same spelling, "+
				"or if they are two sites, give the latency between them", misspelt, intended)
		}
		warningCount++
		if warningCount <= maxWarnings {
			b.notes.AddWarning(b.origins[y].errorf("%s is nearly %s, and is taken as another site", misspelt, intended))
		}
	}
	return nil
}

func (b *latencyBuilder) isMeasured(from, to int) bool {
	return to < len(b.RoundTrips[from]) && !math.IsNaN(b.RoundTrips[from][to])
}

func (b *latencyBuilder) countMeasurements(site int) (count int) {
	for other := range b.Sites {
		if b.isMeasured(site, other) {
			count++
		}
		if b.isMeasured(other, site) {
			count++
		}
	}
	return count
}

// areSameSite reports whether x and y have no measured direction in common, and together cover most other sites.
func (b *latencyBuilder) areSameSite(x, y int) bool {
	coveredCount := 0
	for other := range b.Sites {
		fromX, fromY := b.isMeasured(x, other), b.isMeasured(y, other)
		toX, toY := b.isMeasured(other, x), b.isMeasured(other, y)
		if fromX && fromY || toX && toY {
			return false
		}
		if fromX || fromY || toX || toY {
			coveredCount++
		}
	}
	return coveredCount >= 2 && 4*coveredCount >= 3*(len(b.Sites)-2)
}
