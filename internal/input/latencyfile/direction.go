package latencyfile

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

// These patterns match the space-joined result of tabular.Words.
var (
	oneWayWords    = regexp.MustCompile(`\b(one ?way|1 way|owd|half (of )?(the )?(rtt|round ?trip)|rtt per 2)\b`)
	roundTripWords = regexp.MustCompile(`\b(round ?trips?|rtts?|two ?way|not one ?way|one ?way (false|no))\b`)
)

// detectDirection reports whether text mentions one-way times or round trips first. Both are false if it has neither.
func detectDirection(text string) (oneWay, roundTrip bool) {
	text = strings.Join(tabular.Tokenize(text), " ")
	oneWayMatch, roundTripMatch := oneWayWords.FindStringIndex(text), roundTripWords.FindStringIndex(text)
	if oneWayMatch == nil || roundTripMatch == nil {
		return oneWayMatch != nil, roundTripMatch != nil
	}
	// "rtt/2" and "one_way: false" match both patterns at the same offset, so the longer match wins.
	oneWay = cmp.Or(oneWayMatch[0]-roundTripMatch[0], roundTripMatch[1]-oneWayMatch[1]) < 0
	return oneWay, !oneWay
}

func indicatesOneWay(text string) bool {
	oneWay, _ := detectDirection(text)
	return oneWay
}

// checkDirection validates --one-way against the file. In order of precedence, it uses the column name, the
// caption lines, the sheet name and the file name.
func (b *latencyBuilder) checkDirection(columnName tabular.Row, captions []tabular.Row) error {
	if b.options.RoundTrip {
		return nil
	}
	const hint = "--one-way doubles them to round trips, and --round-trip uses them unchanged"
	lines := slices.Concat([]tabular.Row{columnName}, captions, []tabular.Row{{Cells: []string{b.SheetName}}})
	hasRoundTripHint := false
	for n, line := range lines {
		text := strings.Join(line.Cells, " ")
		switch oneWay, roundTrip := detectDirection(text); {
		case oneWay && b.options.OneWay:
			return nil
		case oneWay:
			return b.Errorf(line.Line, "%s indicates one-way times; %s", safe.Quote(text), hint)
		case roundTrip && b.options.OneWay:
			b.notes.AddWarning(b.Errorf(line.Line, "%s indicates round trips, but --one-way doubles them",
				safe.Quote(text)))
			return nil
		case roundTrip && n == 0:
			return nil // the column name takes precedence
		case roundTrip:
			hasRoundTripHint = true
		}
	}
	if !b.options.OneWay && !hasRoundTripHint && indicatesOneWay(filepath.Base(b.Path)) {
		return b.Errorf(0, "the file name indicates one-way times; %s", hint)
	}
	return nil
}
