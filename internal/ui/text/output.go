package text

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/impatient-lab/impatient/internal/safe"
)

// MaxWidth is the maximum line width, in columns.
const MaxWidth = 100

// runeWidth measures text independently of the locale, so that output does not depend on the machine.
var runeWidth = &runewidth.Condition{StrictEmojiNeutral: true}

// Style is a terminal text style.
type Style string

// The styles, as ANSI SGR parameters.
const (
	Normal  Style = ""
	Bold    Style = "1"
	Success Style = "1;32"
	Failure Style = "1;31"
)

// Output buffers text for a terminal or a pipe. It escapes control characters.
type Output struct {
	Colour        bool
	TerminalWidth int // 0 if unknown
	buffer        strings.Builder
}

func (o *Output) String() string { return o.buffer.String() }

// GetWidth returns the width at which text wraps: the terminal's, from 80 to MaxWidth.
func (o *Output) GetWidth() int {
	const minWidth = 80
	return min(max(cmp.Or(o.TerminalWidth, MaxWidth), minWidth), MaxWidth)
}

// MeasureWidth returns the number of columns that text takes.
func MeasureWidth(text string) int { return runeWidth.StringWidth(text) }

// WriteLine appends one formatted line, without wrapping.
func (o *Output) WriteLine(style Style, format string, args ...any) {
	line := strings.TrimRight(safe.EscapeTerminal(fmt.Sprintf(format, args...)), " ")
	if o.Colour && style != Normal {
		line = "\x1b[" + string(style) + "m" + line + "\x1b[0m"
	}
	o.buffer.WriteString(line + "\n")
}

// WriteBlankLine appends an empty line.
func (o *Output) WriteBlankLine() { o.buffer.WriteByte('\n') }

// WriteParagraph appends wrapped text. The first line starts with prefix, and the others are indented by its width.
// An empty text appends nothing.
func (o *Output) WriteParagraph(style Style, prefix, text string) {
	if text == "" {
		return
	}
	line, indent := prefix, strings.Repeat(" ", runeWidth.StringWidth(prefix))
	for n, word := range splitWords(text) {
		word = runeWidth.Truncate(word, o.GetWidth()-len(indent), "…")
		switch {
		case n == 0:
			line += word
		case runeWidth.StringWidth(line)+1+runeWidth.StringWidth(word) > o.GetWidth():
			o.WriteLine(style, "%s", line)
			line = indent + word
		default:
			line += " " + word
		}
	}
	o.WriteLine(style, "%s", line)
}

// splitWords splits text at spaces, except between a number and its unit.
func splitWords(text string) (tokens []string) {
	for _, word := range strings.Fields(text) {
		unit, last := strings.TrimRight(word, ".,:;)"), len(tokens)-1
		followsNumber := last >= 0 && strings.TrimRight(tokens[last], "0123456789") != tokens[last]
		if followsNumber && (unit == "s" || unit == "ms") {
			tokens[last] += " " + word
		} else {
			tokens = append(tokens, word)
		}
	}
	return tokens
}

// PadOrTruncate pads or truncates text to width columns.
func PadOrTruncate(text string, width int) string {
	return runeWidth.FillRight(runeWidth.Truncate(safe.EscapeTerminal(text), width, "…"), width)
}
