package safe

import (
	"regexp"
	"unicode/utf8"
)

const (
	maxQuotedLength = 120 // in runes
	maxWordLength   = 400 // longer than an ordinary path
)

var (
	quotedValuePattern = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)
	wordPattern        = regexp.MustCompile(`\S+`)
	// A path that was cleaned has one slash after the scheme. A user with no password may be a token.
	urlUserinfo  = regexp.MustCompile(`(\w:/+).*@`)
	bareUserinfo = regexp.MustCompile(`^([^\s:/]+:)[^\s/]+@`)
)

// SanitizeMessage prepares an error or a warning for output: it redacts the credentials of URLs, and truncates long values.
func SanitizeMessage(text string) string {
	text = quotedValuePattern.ReplaceAllStringFunc(text, func(quoted string) string {
		return `"` + truncate(redact(quoted[1:len(quoted)-1]), maxQuotedLength) + `"`
	})
	return wordPattern.ReplaceAllStringFunc(text, func(w string) string { return truncate(redact(w), maxWordLength) })
}

func redact(value string) string {
	return bareUserinfo.ReplaceAllString(urlUserinfo.ReplaceAllString(value, "$1***@"), "$1***@")
}

func truncate(value string, maxLength int) string {
	if utf8.RuneCountInString(value) <= maxLength {
		return value
	}
	return string([]rune(value)[:maxLength]) + "…"
}
