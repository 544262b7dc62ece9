package tabular

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strings"

	"github.com/tailscale/hujson"
)

var (
	jsonStart   = regexp.MustCompile(`^(\s|(//|#).*\n|/\*(?s:.*?)\*/)*(\{\s*["}/#]|\[\s*[\[{\]/#])`)
	hashComment = regexp.MustCompile(`(?m)^[ \t]*#`)
	commentLine = regexp.MustCompile(`(?m)^[ \t]*//.*`)
	// nonFiniteOrString also matches strings, so that NaN and Infinity inside them are not replaced.
	nonFiniteOrString = regexp.MustCompile(`"(?:\\.|[^"\\\n])*"|-?Infinity|NaN`)
	commentKey        = regexp.MustCompile(`(?i)^(//.*|#.*|\$schema|[_$]*(comments?|notes?|remarks?` +
		`|description|meta|metadata)[_\d]*)$`)
)

// IsJSON reports whether the file starts with a JSON object or array, after optional comments.
func (f *File) IsJSON() bool {
	return f.separator == 0 && jsonStart.MatchString(f.Text[:min(len(f.Text), 1<<16)])
}

// StandardizeJSON returns the text with comments and trailing commas replaced by spaces, and the comments.
func (f *File) StandardizeJSON() (text string, comments []Row) {
	const maxBytes = 16 << 20 // hujson holds the whole syntax tree in memory; hand-edited files are smaller
	text = replaceNonFinite(f.Text)
	if len(text) > maxBytes || estimateNestingDepth(text) > 1000 || json.Valid([]byte(text)) {
		return text, nil
	}
	commented := hashComment.ReplaceAllString(text, "//") + "\n"
	standardized, err := hujson.Standardize([]byte(commented))
	if err != nil {
		return commentLine.ReplaceAllString(commented, ""), nil // it may be JSON Lines
	}
	originalLines, standardizedLines := strings.Split(commented, "\n"), strings.Split(string(standardized), "\n")
	for n := range min(len(originalLines), len(standardizedLines)) {
		if originalLines[n] != standardizedLines[n] {
			comment := strings.TrimPrefix(originalLines[n], strings.TrimRight(standardizedLines[n], " \t"))
			comments = appendRow(comments, n+1, []string{strings.Trim(comment, " \t/*,")})
		}
	}
	return string(standardized), comments
}

// replaceNonFinite replaces NaN and Infinity, which Python writes, with valid JSON values.
func replaceNonFinite(text string) string {
	if !strings.Contains(text, "NaN") && !strings.Contains(text, "Infinity") {
		return text
	}
	replacements := map[string]string{"NaN": "null", "Infinity": `"inf"`, "-Infinity": `"-inf"`}
	return nonFiniteOrString.ReplaceAllStringFunc(text, func(word string) string {
		return cmp.Or(replacements[word], word)
	})
}

// estimateNestingDepth returns the maximum bracket depth of text, counting brackets inside strings too.
func estimateNestingDepth(text string) (maxDepth int) {
	depth := 0
	for _, c := range []byte(text) {
		switch c {
		case '[', '{':
			depth++
			maxDepth = max(maxDepth, depth)
		case ']', '}':
			depth = max(depth-1, 0)
		}
	}
	return maxDepth
}
