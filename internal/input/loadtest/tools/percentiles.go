package tools

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// Percentiles holds a run's latency percentiles in ms. A missing one is 0.
type Percentiles struct{ P50, P90, P95, P99 float64 }

// newPercentiles calls latencyAt for each rank.
func newPercentiles(latencyAt func(rank int) float64) Percentiles {
	return Percentiles{P50: latencyAt(50), P90: latencyAt(90), P95: latencyAt(95), P99: latencyAt(99)}
}

func (p Percentiles) scale(factor float64) Percentiles {
	return Percentiles{P50: factor * p.P50, P90: factor * p.P90, P95: factor * p.P95, P99: factor * p.P99}
}

// percentileLine matches "99.000%  3.15ms", "99% in 0.01 secs", "# target 99% 0.009" and "99%  12".
var percentileLine = regexp.MustCompile(`(?m)^[ \t]*(?:# target )?(\d+)(?:\.0+)?%+(?: in)?[ \t]+([\d.]+)( ?\pL+)?`)

// parsePercentiles parses the first list of percentile lines in r. unit applies to unitless numbers.
func (r report) parsePercentiles(unit string) Percentiles {
	lines := percentileLine.FindAllStringSubmatch(string(r), 100)
	return newPercentiles(func(rank int) float64 {
		for _, line := range lines {
			if line[1] == strconv.Itoa(rank) {
				return parseDurationMS(line[2] + cmp.Or(line[3], unit))
			}
		}
		return 0
	})
}

// newPercentileParser returns a function that parses the percentile columns that correspond to meanColumn.
func newPercentileParser(
	s *tabular.Document, header tabular.Row, meanColumn int, unit string,
) func(tabular.Row) Percentiles {
	columns, units := map[int]int{}, map[int]string{}
	for _, rank := range []int{50, 90, 95, 99} {
		columns[rank] = findPercentileColumn(header, meanColumn, rank)
		_, declaredUnit := tabular.ParseColumnName(header.Cell(columns[rank]))
		units[rank] = cmp.Or(declaredUnit, unit)
	}
	return func(r tabular.Row) Percentiles {
		return newPercentiles(func(rank int) float64 {
			ms, err := s.ParseMilliseconds(r.Cell(columns[rank]), units[rank])
			if err != nil {
				return 0
			}
			return ms
		})
	}
}

// findPercentileColumn returns the column for rank whose name adds the fewest words to meanColumn's, or -1.
func findPercentileColumn(header tabular.Row, meanColumn, rank int) int {
	meanWords := tabular.Tokenize(header.Cell(meanColumn))
	best, minWordCount := -1, math.MaxInt
	for column, columnName := range header.Cells {
		if cmp.Or(tabular.ParsePercentile(columnName), parseNumber(columnName)) != float64(rank) {
			continue
		}
		words := slices.DeleteFunc(tabular.Tokenize(columnName), func(word string) bool {
			return slices.Contains(meanWords, word)
		})
		isUnrelated := tabular.HasWord(strings.Join(words, " "), slices.Concat(unrelatedWords, rateWords)...)
		if !isUnrelated && len(words) < minWordCount {
			best, minWordCount = column, len(words)
		}
	}
	return best
}
