// Package text formats numbers, tables and paragraphs for terminals, and writes CSV.
package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// FormatPercent formats fraction as a percentage with about three significant digits.
func FormatPercent(fraction float64) string {
	switch percent := math.Abs(100 * fraction); {
	case percent < 1e-7:
		return "0%"
	case percent < 0.005:
		return "<0.01%"
	case percent < 9.995:
		return fmt.Sprintf("%.2f%%", 100*fraction)
	case percent < 99.95:
		return fmt.Sprintf("%.1f%%", 100*fraction)
	}
	return FormatCount(math.Round(100*fraction)) + "%"
}

// FormatMS formats a duration in milliseconds.
func FormatMS(ms float64) string {
	if 0 < ms && ms < 0.95 {
		return fmt.Sprintf("%.2g ms", ms)
	}
	return fmt.Sprintf("%.1f ms", ms)
}

// FormatSeconds formats a duration in seconds, without trailing zeros.
func FormatSeconds(s float64) string { return FormatDecimal(s) + " s" }

// FormatDecimal formats value with up to three decimals.
func FormatDecimal(value float64) string {
	return strconv.FormatFloat(math.Round(value*1000)/1000, 'f', -1, 64)
}

// FormatCount formats n as an integer with thousands separators.
func FormatCount[T int | int64 | float64](n T) string {
	digits := fmt.Sprintf("%.0f", float64(n))
	for index := len(digits) - 3; index > 0 && digits[index-1] != '-'; index -= 3 {
		digits = digits[:index] + "," + digits[index:]
	}
	return digits
}

// FormatPlural formats n followed by noun, with the suffix "s" unless n is 1.
func FormatPlural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return FormatCount(n) + " " + noun + "s"
}

// FormatList joins items with commas and a final "and".
func FormatList(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}
