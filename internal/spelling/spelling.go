// Package spelling normalizes names, detects typos, and suggests corrections.
package spelling

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/unicode/norm"
)

// FormatHint returns `; did you mean "x"?` for the known name nearest to name, or "" if none is near.
func FormatHint(name string, known []string) string {
	if len(name) > 200 {
		return ""
	}
	// A name is near if at most a third of its letters differ. All flags share their dashes, so those do not count.
	letterCount := utf8.RuneCountInString(strings.TrimLeft(name, "-"))
	nearest, minDistance := "", max(letterCount/3, 1)+1
	for _, candidate := range known {
		distance := editDistance(strings.ToLower(name), strings.ToLower(candidate))
		if strings.HasPrefix(candidate, "--") && strings.HasPrefix(name, candidate) { // as in --output for --out
			distance = min(distance, max(letterCount/3, 1))
		}
		if distance < minDistance {
			nearest, minDistance = candidate, distance
		}
	}
	if nearest == "" {
		return ""
	}
	return fmt.Sprintf("%s%q?", hintPrefix, nearest)
}

const hintPrefix = "; did you mean "

// HasHint reports whether message contains a hint from [FormatHint].
func HasHint(message string) bool { return strings.Contains(message, hintPrefix) }

// editDistance counts one swap of adjacent letters as one edit.
func editDistance(a, b string) int {
	distance := levenshtein.ComputeDistance(a, b)
	if distance == 2 && slices.Equal(slices.Sorted(slices.Values([]rune(a))), slices.Sorted(slices.Values([]rune(b)))) {
		return 1
	}
	return distance
}

// Normalize normalizes name for comparison: NFC, lower case, and no white space.
func Normalize(name string) string {
	return strings.Map(func(r rune) rune {
		if IsBlank(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFC.String(name))
}

// IsBlank reports whether r is white space, or a zero-width character that is common in pasted text.
func IsBlank(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }
