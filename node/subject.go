package node

import (
	"fmt"
	"regexp"
	"strings"
)

var subjectPattern = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)

func validateSubject(subject string) error {
	if !subjectPattern.MatchString(subject) {
		return fmt.Errorf("subject must be dot-separated tokens such as %s, got %q", DefaultSubject, subject)
	}
	return nil
}

// formatSubject returns PREFIX.TO.FROM.KIND, so that permissions can restrict each agent to its own name.
func formatSubject(prefix, to, from, kind string) string {
	return prefix + "." + to + "." + from + "." + kind
}

// parseSubject returns the FROM and KIND tokens of subject. They are empty if subject is malformed.
func parseSubject(prefix, subject string) (from, kind string) {
	tokens := strings.Split(strings.TrimPrefix(subject, prefix+"."), ".")
	if len(tokens) != 3 {
		return "", ""
	}
	return tokens[1], tokens[2]
}
