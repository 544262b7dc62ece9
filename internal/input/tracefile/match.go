package tracefile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// Match returns the series that name a part of a fleet, each under the fleet's spelling, or "" for all servers.
// Any other series is an error, unless --skip-series names it. checkName returns an error for an unknown name.
func (t *Trace) Match(checkName func(name string) error, log *input.Log) (matched []Series, err error) {
	var unmatched []string
	hasMisspeltName := false
	var firstErr error
	for _, series := range t.Series {
		nameErr := checkName(series.Name)
		hyphenated := strings.NewReplacer(" ", "-", "_", "-").Replace(series.Name)
		lastField := series.Name[strings.LastIndexByte(series.Name, '.')+1:]
		isMisspelt := nameErr != nil && spelling.HasHint(nameErr.Error())
		switch {
		case series.Name != "" && slices.Contains(t.skippedKeys, spelling.Normalize(series.Name)):
			continue
		case series.Name == "" || nameErr == nil:
		case checkName(hyphenated) == nil:
			series.Name = hyphenated // as from "North America"
		case lastField != "" && checkName(lastField) == nil && t.Total == nil:
			series.Name = lastField // as from the path rps.europe in JSON
		case series.isOnlyColumn && !isMisspelt:
			notice := fmt.Sprintf("%s: %q is not a server or a region, so it is the demand of all", t.Path, series.Name)
			log.Notices = append(log.Notices, notice)
			series.Name = ""
		default:
			unmatched, hasMisspeltName = append(unmatched, series.Name), hasMisspeltName || isMisspelt
			firstErr = cmp.Or(firstErr, fmt.Errorf("%s: %w", cmp.Or(series.Origin, t.Path), nameErr))
			continue
		}
		matched = append(matched, series)
	}
	switch {
	case matched == nil && unmatched == nil:
		return nil, fmt.Errorf("%s: --skip-series leaves no series", t.Path)
	case matched == nil && t.Total != nil && !hasMisspeltName:
		log.Notices = append(log.Notices, fmt.Sprintf("%s: no server or region is named as its series are (%s), "+
			"so their sum is the demand of all", t.Path, formatFirstNames(unmatched)))
		return []Series{*t.Total}, nil
	case matched == nil:
		return nil, firstErr
	case unmatched != nil:
		return nil, fmt.Errorf("%w (--skip-series %q leaves it out)", firstErr, strings.Join(unmatched, ","))
	}
	return matched, nil
}

// formatFirstNames quotes and joins the first few names.
func formatFirstNames(names []string) string {
	const maxCount = 5
	var quoted []string
	for _, name := range names[:min(len(names), maxCount)] {
		quoted = append(quoted, safe.Quote(name))
	}
	if len(names) > maxCount {
		return strings.Join(quoted, ", ") + " and more"
	}
	return strings.Join(quoted, ", ")
}
