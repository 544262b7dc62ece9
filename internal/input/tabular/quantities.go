package tabular

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/impatient-lab/impatient/internal/safe"
)

// parseNonNegative parses a non-negative number whose unit, if any, must satisfy isAllowedUnit.
func (d *Document) parseNonNegative(cell string, isAllowedUnit func(unit string) bool) (float64, string, error) {
	number, unit, err := d.ParseNumber(cell)
	switch {
	case err != nil:
	case unit != "" && !isAllowedUnit(unit):
		err = fmt.Errorf("%s has the unit %s, which is invalid for this column", safe.Quote(cell), safe.Quote(unit))
	case number < 0:
		err = fmt.Errorf("%s is negative", safe.Quote(cell))
	}
	return math.Abs(number), unit, err
}

// ParseRate parses a rate in requests per second.
func (d *Document) ParseRate(cell string) (float64, error) {
	number, _, err := d.parseNonNegative(cell, func(unit string) bool { return slices.Contains(rateUnits, unit) })
	return number, err
}

// ParseMilliseconds parses a duration and returns it in ms. A unit in cell overrides fileUnit.
func (d *Document) ParseMilliseconds(cell, fileUnit string) (float64, error) {
	number, unit, err := d.parseNonNegative(cell, func(unit string) bool { return TimeUnits[unit] != "" })
	switch cmp.Or(TimeUnits[unit], fileUnit) {
	case "s":
		number *= 1000
	case "us":
		number /= 1000
	case "ns":
		number /= 1e6
	}
	return number, err
}

// ResolveUnit returns a column's time unit: option (--unit) if it is set, or else the file's declaredUnit.
// With neither it returns "", which means ms.
func (d *Document) ResolveUnit(option, declaredUnit string) (string, error) {
	if option != "" && TimeUnits[option] == "" {
		return "", fmt.Errorf("the unit must be ns, us, ms or s, got %q", option)
	}
	unit := cmp.Or(TimeUnits[option], declaredUnit)
	switch {
	case unit == "":
		d.RecordAssumption("bare numbers taken as ms (--unit)")
	case declaredUnit != "" && declaredUnit != unit:
		d.RecordAssumption("in %s by --unit, although the file says %s", unit, declaredUnit)
	default:
		d.RecordAssumption("in %s", unit)
	}
	return unit, nil
}

// ParseFraction parses a fraction or a weight. It divides a percentage by 100.
func (d *Document) ParseFraction(cell string) (float64, error) {
	number, unit, err := d.parseNonNegative(cell, func(unit string) bool { return unit == "%" })
	if unit == "%" {
		number /= 100
	}
	return number, err
}

var (
	// countUnit matches the suffixes that dashboards append to a count, as in 1.2K or 3 Mil req/s.
	countUnit          = regexp.MustCompile(`^(k|mil|m)? ?(req|reqs|requests|ops|rps|qps|c|r)?(/s|/sec|/m|/min)?$`)
	multiplierBySuffix = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "mil": 1e6}
)

// ParseQuantity parses a count or a rate. It ignores the time base, so only ratios of results are meaningful.
func (d *Document) ParseQuantity(cell string) (float64, error) {
	number, unit, err := d.parseNonNegative(cell, countUnit.MatchString)
	if err == nil && unit != "" {
		number *= multiplierBySuffix[countUnit.FindStringSubmatch(unit)[1]]
	}
	return number, err
}
