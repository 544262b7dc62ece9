package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/size"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// WriteSizeText writes the result of a sizing search, the replica count of each row, and the caveats.
func WriteSizeText(out *text.Output, a *size.Result) {
	currentCount := 0
	for _, row := range a.Rows {
		currentCount += size.GetReplicaCount(row)
	}
	seeds := formatSeedRange(a.FirstSeed, a.SeedCount)
	switch {
	case a.IsMinimal:
		out.WriteParagraph(text.Success, "", fmt.Sprintf("With %s, every expectation holds on %s, and no row can lose a "+
			"replica. The fleet has %s now.", text.FormatPlural(a.ServerCount,
			"server"), seeds, text.FormatCount(currentCount)))
	case a.Replicas != nil:
		out.WriteParagraph(text.Bold, "", fmt.Sprintf("The best so far is %s, with which every expectation holds on %s. "+
			"Fewer may do.", text.FormatPlural(a.ServerCount, "server"), seeds))
	case a.InfeasibleReason != "":
		out.WriteParagraph(text.Failure, "", "No fleet passes. "+a.InfeasibleReason)
	default:
		out.WriteLine(text.Bold, "No fleet had passed all expectations yet.")
	}
	if a.BindingExpectation != "" {
		out.WriteParagraph(text.Normal, "", "The expectation that binds is "+a.BindingExpectation+".")
	}
	if a.Replicas != nil || slices.ContainsFunc(a.Strategies, func(f size.Fleet) bool { return f.Replicas != nil }) {
		out.WriteBlankLine()
		out.WriteTable(buildReplicaTable(a, currentCount))
	}
	out.WriteBlankLine()
	for _, f := range a.Strategies {
		if f.ReferenceStrategy != "" {
			out.WriteParagraph(text.Normal, "",
				fmt.Sprintf("%s is held to the expectations of %s.", f.Strategy, f.ReferenceStrategy))
		}
		if f.InfeasibleReason != "" && f.InfeasibleReason != a.InfeasibleReason {
			out.WriteParagraph(text.Failure, "", fmt.Sprintf("No fleet passes with %s. %s", f.Strategy, f.InfeasibleReason))
		}
	}
	if a.Replicas != nil && a.AlwaysDownRows != nil {
		out.WriteParagraph(text.Bold, "", fmt.Sprintf("No expectation covers a time at which %s is up, so nothing asks "+
			"for replicas there. Add one for the time before the fault.", strings.Join(a.AlwaysDownRows, " or ")))
	}
	if a.Confirmation != nil {
		writeConfirmation(out, a)
	}
	if a.RunCount > 0 {
		out.WriteParagraph(text.Normal, "", describeSearch(a))
	}
}

func describeSearch(a *size.Result) string {
	sentences := fmt.Sprintf("The search took %s. It started from the solver's bound of %s, which "+
		"just have room for all demand.", text.FormatPlural(a.RunCount, "run"), text.FormatPlural(a.Bound, "server"))
	if a.Replicas != nil && a.ServerCount < a.Bound {
		sentences += " The answer is below that, so the expectations let some overload pass."
	}
	return sentences
}

func formatSeedRange(first uint64, count int) string {
	if count == 1 {
		return fmt.Sprint("seed ", first)
	}
	return fmt.Sprintf("seeds %d to %d", first, first+uint64(count)-1)
}

// buildReplicaTable adds a column per strategy if there are several, and otherwise a column for the
// expectation that fails with one replica fewer.
func buildReplicaTable(a *size.Result, currentCount int) text.Table {
	t := text.Table{Header: []string{"Row", "Now", "Needed"}, Labels: 1}
	fleets := []size.Fleet{a.Fleet}
	showsFailures := len(a.Strategies) == 1 && len(a.RemovalFailures) > 0
	if showsFailures {
		t.Header = append(t.Header, "With one less")
	} else if len(a.Strategies) > 1 {
		fleets = append(fleets, a.Strategies...)
		for _, f := range a.Strategies {
			t.Header = append(t.Header, f.Strategy)
		}
	}
	buildCells := func(label string, current int, count func(size.Fleet) int) []string {
		row := []string{label, text.FormatCount(current)}
		for _, f := range fleets {
			if f.Replicas == nil {
				row = append(row, "-")
			} else {
				row = append(row, text.FormatCount(count(f)))
			}
		}
		return row
	}
	for _, row := range a.Rows {
		line := buildCells(row.Name, size.GetReplicaCount(row), func(f size.Fleet) int { return f.Replicas[row.Name] })
		if showsFailures {
			line = append(line, describeRemovalFailure(a, row.Name))
		}
		t.AddRow(line...)
	}
	total := buildCells("all rows", currentCount, func(f size.Fleet) int { return f.ServerCount })
	if showsFailures {
		total = append(total, "")
	}
	t.AddRow(total...)
	return t
}

func describeRemovalFailure(a *size.Result, row string) string {
	failure, ok := a.RemovalFailures[row]
	if !ok {
		return "-"
	}
	return fmt.Sprintf("%s on seed %d", failure.FormatBrief(), failure.Seed)
}

func writeConfirmation(out *text.Output, a *size.Result) {
	c, holdoutSeeds := a.Confirmation, formatSeedRange(a.FirstSeed+uint64(a.SeedCount), a.SeedCount)
	if c.Passed {
		out.WriteLine(text.Success, "Confirmed: it also holds on %s, which the search had not seen.", holdoutSeeds)
		return
	}
	sentences := fmt.Sprintf("Not confirmed: it fails on %d of %s that the search had not seen. On seed %d, %s.",
		len(c.Failures), text.FormatPlural(a.SeedCount, "seed"), c.Failures[0].Seed, c.Failures[0].Text)
	var added []string
	for _, row := range a.Rows {
		if extraCount := c.SaferReplicas[row.Name] - a.Replicas[row.Name]; extraCount > 0 {
			added = append(added, fmt.Sprintf("%d to %s", extraCount, row.Name))
		}
	}
	if added != nil {
		sentences += " To pass there too, add " + text.FormatList(added) + "."
	}
	out.WriteParagraph(text.Failure, "", sentences)
}
