package spelling

import (
	"iter"
	"strings"
	"unicode"
)

// FindTypos yields the index pairs of names of which one may be a typo for the other: they differ by one letter,
// by a transposition, or only in punctuation. Names of a series, such as east-1 and east-2, or zone-a and
// zone-b, are not typos. The time is linear in len(names).
func FindTypos(names []string) iter.Seq2[int, int] {
	const maxNameLength, maxBucketSize = 64, 8
	return func(yield func(earlier, later int) bool) {
		// Two such names share a variant with at most one letter deleted.
		byVariant := map[string][]int{}
		for later, name := range names {
			if len(name) > maxNameLength {
				continue
			}
			compared := map[int]bool{later: true}
			for _, variant := range listDeletionVariants(name) {
				for _, earlier := range byVariant[variant] {
					if !compared[earlier] && isTypo(names[earlier], name) && !yield(earlier, later) {
						return
					}
					compared[earlier] = true
				}
				if len(byVariant[variant]) < maxBucketSize {
					byVariant[variant] = append(byVariant[variant], later)
				}
			}
		}
	}
}

// stripPunctuation returns the key of name without punctuation, except between digits.
func stripPunctuation(name string) []rune {
	var kept []rune
	runes := []rune(Normalize(name))
	for n, r := range runes {
		isBetweenDigits := n > 0 && n+1 < len(runes) && unicode.IsDigit(runes[n-1]) && unicode.IsDigit(runes[n+1])
		if unicode.IsLetter(r) || unicode.IsDigit(r) || isBetweenDigits {
			kept = append(kept, r)
		}
	}
	return kept
}

func listDeletionVariants(name string) []string {
	runes := stripPunctuation(name)
	variants := []string{string(runes)}
	for n, r := range runes {
		if unicode.IsLetter(r) {
			variants = append(variants, string(runes[:n])+string(runes[n+1:]))
		}
	}
	return variants
}

func isTypo(a, b string) bool {
	x, y := stripPunctuation(a), stripPunctuation(b)
	for len(x) > 0 && len(y) > 0 && x[0] == y[0] {
		x, y = x[1:], y[1:]
	}
	for len(x) > 0 && len(y) > 0 && x[len(x)-1] == y[len(y)-1] {
		x, y = x[:len(x)-1], y[:len(y)-1]
	}
	if len(x)+len(y) == 0 {
		return true
	}
	isTransposed := len(x) == 2 && len(y) == 2 && x[0] == y[1] && x[1] == y[0]
	return (isTransposed || max(len(x), len(y)) == 1) && joinLongWords(a) != joinLongWords(b)
}

// joinLongWords omits the words that are short enough to be codes, such as the a of zone-a and of
// zoneA, or the eu of eu-west.
func joinLongWords(name string) string {
	const minWordLength = 4
	var words []string
	for _, word := range strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) }) {
		if strings.ToUpper(word) != word {
			word = strings.TrimRightFunc(word, unicode.IsUpper)
		}
		if len([]rune(word)) >= minWordLength {
			words = append(words, strings.ToLower(word))
		}
	}
	return strings.Join(words, " ")
}
