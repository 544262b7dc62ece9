package yamltree

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var plainWord = regexp.MustCompile(`^[A-Za-z][\w-]*$`)

// Word writes text, in quotes unless it is a plain word.
func Word(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return strconv.Quote(strings.ToValidUTF8(text, "?"))
}

// Words writes a list on one line.
func Words(texts []string) string {
	words := make([]string, len(texts))
	for n, text := range texts {
		words[n] = Word(text)
	}
	return "[" + strings.Join(words, ", ") + "]"
}

// Seconds writes a time exactly, such as 0.25s.
func Seconds(d time.Duration) string {
	exact := fmt.Sprintf("%d.%09d", d/time.Second, d%time.Second)
	return strings.TrimSuffix(strings.TrimRight(exact, "0"), ".") + "s"
}
