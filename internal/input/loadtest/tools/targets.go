package tools

import (
	"regexp"
	"slices"
)

// targetPatterns find the URL or path that a run of wrk, ab or fortio requested.
var targetPatterns = map[string]*regexp.Regexp{
	"wrk":    regexp.MustCompile(`Running \S+ test @ (\S+)`),
	"ab":     regexp.MustCompile(`Document Path:\s+(\S+)`),
	"fortio": regexp.MustCompile(`(?:"URL": *"|procs, for [^:\n]+: )([^"\s]+)`),
}

// findTargets returns the distinct URLs of the runs of tool, where it prints them.
func (src *source) findTargets(tool string) (targets []string) {
	pattern := targetPatterns[tool]
	if pattern == nil {
		return nil
	}
	for _, match := range pattern.FindAllStringSubmatch(src.Text, -1) {
		targets = append(targets, match[1])
	}
	return slices.Compact(slices.Sorted(slices.Values(targets)))
}
