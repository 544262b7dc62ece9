package deploy

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var (
	combiningMarks   = regexp.MustCompile(`\pM`)
	unsafeCharacters = regexp.MustCompile(`[^A-Za-z0-9_.-]+`)
)

// SanitizeName reduces name to characters that are safe in a configuration, a file name and a Kubernetes label.
func SanitizeName(name string) string {
	const maxLength = 56 // leaves space for a numeric suffix within a label's 63 characters
	name = unsafeCharacters.ReplaceAllString(combiningMarks.ReplaceAllString(norm.NFD.String(name), ""), "-")
	name = strings.TrimLeft(name, "._-")
	return cmp.Or(strings.TrimRight(name[:min(len(name), maxLength)], "._-"), "server")
}

// AssignBackendNames returns each server's backend name, which is also its host name in any backend. The results are safe and
// unique, ignoring case. Names that are already safe take precedence and are unchanged.
func AssignBackendNames(names []string) []string {
	result, isUsed, collisionCounts := make([]string, len(names)), map[string]bool{}, map[string]int{}
	for _, isSafePass := range []bool{true, false} {
		for n, name := range names {
			base := SanitizeName(name)
			if (base == name) != isSafePass {
				continue
			}
			result[n] = base
			for isUsed[strings.ToLower(result[n])] {
				collisionCounts[base]++
				result[n] = fmt.Sprint(base, "-", collisionCounts[base]+1)
			}
			isUsed[strings.ToLower(result[n])] = true
		}
	}
	return result
}

// FailOpenSuffix ends the name of a host's backup entry, which has no health check. No safe name contains a colon.
const FailOpenSuffix = ":unchecked"
