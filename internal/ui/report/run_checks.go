package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// checkResult is the outcome of an expectation or an invariant.
type checkResult struct {
	Passed      bool
	Text        string
	Explanation string // of a failure
}

func listChecks(r Run) (checks []checkResult) {
	for _, v := range r.Expectations {
		if v.Passed && !isCheckIncomplete(r, v) {
			checks = append(checks, checkResult{Passed: true, Text: v.String()})
		}
	}
	for _, failure := range r.Failures() {
		checks = append(checks, checkResult{Text: failure.Text, Explanation: failure.Explanation})
	}
	if slices.ContainsFunc(r.Strategies, func(s cluster.StrategyResult) bool { return len(s.Violations) > 0 }) {
		return checks
	}
	return append(checks, checkResult{Passed: true, Text: "Every invariant held. Digest " + r.Digest + "."})
}

// isCheckIncomplete reports whether the run stopped before the end of the time window of v.
func isCheckIncomplete(r Run, v cluster.Verdict) bool {
	return v.ToS == r.DurationS && slices.ContainsFunc(r.Skipped, func(s cluster.Skipped) bool {
		return s.Strategy == v.Strategy && s.Check == v.Check && s.Limit == v.Limit
	})
}

// listSkippedChecks describes the expectations that were skipped or only partly checked.
func listSkippedChecks(r Run) (lines []string) {
	for _, s := range r.Skipped {
		lines = append(lines, fmt.Sprintf("%s %s %s: %s", s.Strategy, s.Check, s.Check.Format(s.Limit), s.Reason))
	}
	for _, v := range r.Expectations {
		if v.Passed && isCheckIncomplete(r, v) {
			lines = append(lines, "so far, "+v.String())
		}
	}
	return lines
}

// writeChecks writes the check results. invariantsText, if set, replaces the line that says that they held.
func writeChecks(out *text.Output, r Run, invariantsText string) {
	for _, line := range listSkippedChecks(r) {
		out.WriteParagraph(text.Bold, "SKIPPED ", line)
	}
	checks := listChecks(r)
	if last := &checks[len(checks)-1]; last.Passed {
		last.Text = cmp.Or(invariantsText, last.Text)
	}
	for _, check := range checks {
		if check.Passed {
			out.WriteParagraph(text.Normal, "ok      ", check.Text)
		} else {
			out.WriteParagraph(text.Failure, "FAILED  ", check.Text)
			out.WriteParagraph(text.Normal, "        ", check.Explanation)
		}
	}
	if len(r.Failures()) > 0 {
		out.WriteLine(text.Normal, "Replay: %s", r.Command)
	}
}
