package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// maxListedRuns is the maximum number of failed runs that the terminal summary lists in full.
const maxListedRuns = 10

// Sweep is a sweep's result, with the command that reproduces it.
type Sweep struct {
	*sweep.Summary
	Command string
}

// sweepAxis is a parameter that can differ between cells.
type sweepAxis struct {
	flag          string // the flag that sets it
	header, title string
	suffix        string // precedes its value in a file name
	formatValue   func(sweep.Cell) string
	formatPhrase  func(sweep.Cell) string
}

var defaultAxes = []sweepAxis{
	{
		flag: "servers", header: "Servers", title: "Servers", suffix: "-",
		formatValue:  func(c sweep.Cell) string { return fmt.Sprint(c.Servers) },
		formatPhrase: func(c sweep.Cell) string { return text.FormatPlural(c.Servers, "server") },
	},
	{
		flag: "utilisation", header: "Util.", title: "Utilisation", suffix: "-u",
		formatValue:  func(c sweep.Cell) string { return fmt.Sprint(c.Utilisation) },
		formatPhrase: func(c sweep.Cell) string { return fmt.Sprint("utilisation ", c.Utilisation) },
	},
	{
		flag: "fault-rate", header: "Rate", title: "Fault rate", suffix: "-r",
		formatValue:  func(c sweep.Cell) string { return fmt.Sprint(c.FaultRate) },
		formatPhrase: func(c sweep.Cell) string { return fmt.Sprint("fault rate ", c.FaultRate) },
	},
}

// partitionAxes separates the axes that vary between cells from the constant ones. It omits an axis that is
// always 0, because a scenario without a fault rate may still define faults.
func (s Sweep) partitionAxes() (varied, fixed []sweepAxis) {
	for _, axis := range s.listAxes() {
		first := axis.formatValue(s.Cells[0].Cell)
		differs := slices.ContainsFunc(s.Cells, func(c sweep.CellSummary) bool {
			return axis.formatValue(c.Cell) != first
		})
		if differs || s.isVaried(axis.flag) {
			varied = append(varied, axis)
		} else if first != "0" {
			fixed = append(fixed, axis)
		}
	}
	return varied, fixed
}

func describeCell(cell sweep.Cell, axes []sweepAxis) string {
	var phrases []string
	for _, axis := range axes {
		phrases = append(phrases, axis.formatPhrase(cell))
	}
	return strings.Join(phrases, ", ")
}

func (s Sweep) formatTitle() string {
	duration := text.FormatSeconds(s.DurationS)
	if s.isVaried("duration") {
		duration = "several durations"
	}
	title := fmt.Sprintf("%s: %s of %s", s.Scenario, text.FormatPlural(len(s.Runs), "run"), duration)
	if len(s.Runs) < s.PlannedRunCount {
		title += fmt.Sprintf(", of %s planned", text.FormatCount(s.PlannedRunCount))
	}
	if _, fixed := s.partitionAxes(); len(fixed) > 0 {
		title += "; " + describeCell(s.Cells[0].Cell, fixed)
	}
	return title
}

// WriteSummary writes the summary for a terminal.
func (s Sweep) WriteSummary(out *text.Output) {
	out.WriteParagraph(text.Bold, "", s.formatTitle())
	for _, t := range s.buildTables() {
		out.WriteBlankLine()
		out.WriteTable(t)
	}
	out.WriteBlankLine()
	out.WriteParagraph(text.Normal, "", s.formatNote())
	out.WriteBlankLine()
	if findings := s.listFindings(); len(findings) > 0 {
		for _, finding := range findings {
			out.WriteParagraph(text.Normal, "- ", finding)
		}
		out.WriteBlankLine()
	}
	s.writeFailures(out)
	for _, skipped := range s.listSkippedChecks() {
		out.WriteParagraph(text.Failure, "SKIPPED ", skipped)
	}
	out.WriteParagraph(text.Normal, "", s.summariseChecks())
}

// writeFailures writes the first failed runs with their replay commands, then each failed check with its seeds.
func (s Sweep) writeFailures(out *text.Output) {
	listedCount := 0
	for n, failure := range s.Failures {
		if listedCount == maxListedRuns {
			out.WriteLine(text.Normal, "        and %s more; --json and --out have them all",
				text.FormatPlural(s.countFailedRuns()-listedCount, "run"))
			break
		}
		out.WriteParagraph(text.Failure, "FAILED  ", fmt.Sprintf("seed %d: %s", failure.Seed, failure.Text))
		if n+1 == len(s.Failures) || s.Failures[n+1].Replay != failure.Replay {
			out.WriteLine(text.Normal, "        %s", failure.Replay)
			listedCount++
		}
	}
	if listedCount > 0 {
		out.WriteBlankLine()
	}
	for _, failed := range s.listFailedChecks() {
		out.WriteParagraph(text.Failure, "FAILED  ", failed)
	}
}

func (s Sweep) listFailedChecks() (lines []string) {
	const maxListedSeeds = 20
	for _, c := range s.Checks {
		if len(c.Failures) == 0 {
			continue
		}
		var seeds []uint64
		for _, failure := range c.Failures {
			seeds = append(seeds, failure.Seed)
		}
		seeds = slices.Compact(slices.Sorted(slices.Values(seeds)))
		list := strings.ReplaceAll(strings.Trim(fmt.Sprint(seeds[:min(len(seeds), maxListedSeeds)]), "[]"), " ", ", ")
		if len(seeds) > maxListedSeeds {
			list += ", …"
		}
		lines = append(lines, fmt.Sprintf("%v, in %s of %s. Seeds: %s",
			c, text.FormatCount(len(c.Failures)), text.FormatPlural(c.RunCount, "run"), list))
	}
	return lines
}

func (s Sweep) listSkippedChecks() (lines []string) {
	for _, c := range s.Skipped {
		lines = append(lines, fmt.Sprintf("%s %s %s, in %s of %s: %s",
			c.Strategy, c.Check, c.Check.Format(c.Limit), text.FormatCount(c.RunCount),
			text.FormatPlural(len(s.Runs), "run"), c.Reason))
	}
	return lines
}

func (s Sweep) countFailedRuns() (failed int) {
	for _, run := range s.Runs {
		if len(run.Failures) > 0 {
			failed++
		}
	}
	return failed
}

func (s Sweep) summariseChecks() string {
	runs := text.FormatPlural(len(s.Runs), "run")
	uncheckedCount := 0
	for _, run := range s.Runs {
		if len(run.Expectations) == 0 {
			uncheckedCount++
		}
	}
	switch failed := s.countFailedRuns(); {
	case failed > 0:
		return fmt.Sprintf("%s of %s failed.", text.FormatCount(failed), runs)
	case uncheckedCount == len(s.Runs):
		return "Every invariant held in " + runs + ". No expectation was checked."
	case len(s.Skipped) > 0:
		return fmt.Sprintf("No check failed in %s, but %s went unchecked.",
			runs, text.FormatPlural(len(s.Skipped), "expectation"))
	case uncheckedCount > 0:
		return fmt.Sprintf("No check failed in %s, but %s of them had no expectation.",
			runs, text.FormatCount(uncheckedCount))
	}
	return "Every invariant and expectation held in " + runs + "."
}
