// Package safe escapes user text for terminals and spreadsheets, writes files atomically, and converts
// panics to errors.
package safe

import (
	"strconv"
	"strings"
	"unicode"
)

// EscapeTerminal replaces the characters that could move the cursor, set colours or reorder a line.
func EscapeTerminal(text string) string {
	return strings.Map(func(r rune) rune {
		if isControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// EscapeCell escapes text for a CSV file, so that a spreadsheet does not evaluate it as a formula and a terminal
// does not interpret it. Control characters become escapes such as \x1b, so distinct names stay distinct.
func EscapeCell(text string) string {
	var cell strings.Builder
	if trimmed := strings.TrimSpace(text); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		cell.WriteByte('\'')
	}
	for _, r := range text {
		if isControl(r) {
			cell.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			cell.WriteRune(r)
		}
	}
	return cell.String()
}

func isControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Quote quotes value for a message, with credentials redacted and a long value truncated.
func Quote(value string) string {
	const maxLength = 40
	return strconv.Quote(truncate(redact(value), maxLength))
}
