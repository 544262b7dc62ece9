package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/solve"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// WriteSolveText writes the servers, the routes, and the mean response time with its error bounds.
func WriteSolveText(out *text.Output, a *solve.Result) {
	servers := text.Table{Header: []string{"Server", "Demand", "Load", "Response", "Price"}, Labels: 1}
	shown, rows := mergeServers(a.Servers)
	if a.Relays != nil { // relay paths name individual servers
		shown, rows = a.Servers, nil
	}
	for _, s := range shown {
		response, price := text.FormatMS(s.ResponseMS), text.FormatMS(s.PriceMS)
		if s.HasNoCapacity {
			response, price = "-", "-"
		}
		servers.AddRow(s.Name, fmt.Sprintf("%.2f", s.Demand), fmt.Sprintf("%.2f", s.Load), response, price)
	}
	out.WriteTable(servers)
	out.WriteBlankLine()
	out.WriteTable(buildRouteTable(rows.mergeRoutes(a.Routes), "Owner", "Host"))
	if len(rows) > 0 {
		out.WriteParagraph(text.Normal, "", mergedReplicasNote)
	}
	out.WriteBlankLine()
	if a.Relays != nil {
		out.WriteTable(buildRouteTable(a.Relays, "Of all that reaches", "Next hop"))
		out.WriteBlankLine()
	}
	if a.Trace != nil {
		writeTrace(out, a)
	} else {
		writeOptimality(out, a)
	}
	out.WriteBlankLine()
	out.WriteParagraph(text.Normal, "", describeLocality(a))
	if a.PlannedLossCount > 0 {
		out.WriteBlankLine()
		writeLosses(out, a)
	}
	if a.Export != nil {
		out.WriteBlankLine()
		writeExport(out, a.Export)
	}
}

func describeLocality(a *solve.Result) string {
	parts := []string{text.FormatPercent(a.RelayedShare) + " are relayed"}
	if a.HasZones {
		parts = append(parts, text.FormatPercent(a.CrossZoneShare)+" leave their zone")
	}
	if a.HasRegions {
		parts = append(parts, text.FormatPercent(a.CrossRegionShare)+" leave their region")
	}
	return "Of all requests, " + text.FormatList(parts) + "."
}

// writeOptimality writes the mean response time and its distance from the optimum.
func writeOptimality(out *text.Output, a *solve.Result) {
	out.WriteLine(text.Bold, "%s, %s-hop: %s, %s, %s; stopped by: %s", a.Algorithm, a.Hops,
		text.FormatPlural(len(a.Servers), "server"), text.FormatPlural(len(a.Routes), "route"),
		text.FormatPlural(a.Steps, "step"), a.Stop)
	writeLine := func(tone text.Style, label string, ms float64, comment string) {
		out.WriteLine(tone, "%-32s%14.6f ms  %s", label, ms, comment)
	}
	writeLine(text.Normal, "Mean response before (all local)", a.LocalResponseMS, formatUnserved(a.LocalUnservedShare))
	writeLine(text.Success, "Mean response after", a.MeanResponseMS, formatUnserved(a.UnservedShare))
	writeLine(text.Normal, "Lower bound", a.LowerBoundMS, "no plan does better")
	if a.UnservedShare == 0 && a.OptimumMS != nil {
		out.WriteBlankLine()
		out.WriteTable(buildErrorTable(a))
	}
	if e := a.ErrorBounds; e != nil {
		out.WriteLine(text.Normal, "Delta = %.3g ms, U1 = %.3g, U2 = %.3g", e.DeltaMS, e.U1, e.U2)
		if e.FromDeltaMS < a.MeanResponseMS-*a.OptimumMS*(1+1e-9) {
			out.WriteLine(text.Normal, "The estimate from Delta is too low, because this plan does not meet its premises.")
		}
	}
	if a.Algorithm == "central" && a.Hops == "single" {
		out.WriteBlankLine()
		const repairFormat = "Algorithm 1 is for multiple hops, so it ran on shortest paths. " +
			"A last minimum-cost flow " +
			"on the direct latencies made its plan single-hop, and it took %s to finish that plan."
		out.WriteParagraph(text.Normal, "", fmt.Sprintf(repairFormat, text.FormatPlural(a.Repairs, "pair step")))
	}
}

func writeLosses(out *text.Output, a *solve.Result) {
	t := text.Table{Header: []string{"Without", "The rest", "Mean response", "Headroom"}, Labels: 2}
	infeasibleCount := 0
	for _, loss := range a.Losses {
		status, response, headroom := "fits", "-", "no limit"
		if loss.IsFeasible {
			response = text.FormatMS(*loss.MeanResponseMS)
		} else {
			status = "does not fit"
			infeasibleCount++
		}
		if loss.Headroom != nil {
			headroom = fmt.Sprintf("%.2f", math.Floor(100**loss.Headroom+1e-6)/100) // round down: 0.999 is not 1.00
		}
		t.AddRow(loss.Lost, status, response, headroom)
	}
	out.WriteTable(t)
	tone, status := text.Success, fmt.Sprintf("Any one of the %d can be lost.", a.PlannedLossCount)
	if infeasibleCount > 0 {
		tone, status = text.Failure, fmt.Sprintf("%d of the %d cannot be lost.", infeasibleCount, a.PlannedLossCount)
	}
	if len(a.Losses) < a.PlannedLossCount {
		tone, status = text.Bold, fmt.Sprintf("Only %d of the %d were tried.", len(a.Losses), a.PlannedLossCount)
	}
	out.WriteLine(tone, "%s Headroom is the factor by which demand could grow.", status)
}

func formatUnserved(share float64) string {
	if share == 0 {
		return ""
	}
	return "with " + text.FormatPercent(share) + " of requests unserved"
}

func buildErrorTable(a *solve.Result) text.Table {
	t := text.Table{Header: []string{"Distance from the optimum", "ms", "Share"}, Labels: 1}
	optimum := *a.OptimumMS
	addRow := func(label string, ms float64) {
		if ms < 1e-11*optimum {
			ms = 0 // rounding error
		}
		t.AddRow(label, fmt.Sprintf("%.3g", ms), text.FormatPercent(ms/max(optimum, 1e-300)))
	}
	addRow("True, by the exact solver", a.MeanResponseMS-optimum)
	addRow("At most, by the certificate", a.MeanResponseMS-a.LowerBoundMS)
	if e := a.ErrorBounds; e != nil {
		addRow("The paper's estimate from Delta", e.FromDeltaMS)
		addRow("The paper's estimate from pair steps", e.FromImprovementsMS)
	}
	return t
}

func buildRouteTable(routes []solve.Route, fromHeader, toHeader string) text.Table {
	t := text.Table{Header: []string{fromHeader, toHeader, "Fraction", "Load", "Round trip"}, Labels: 2}
	for _, r := range routes {
		if len(r.Via) > 0 {
			r.To += " via " + strings.Join(r.Via, ", ")
		}
		t.AddRow(r.From, r.To, fmt.Sprintf("%.6f", r.Fraction), fmt.Sprintf("%.2f", r.Load), text.FormatMS(r.RoundTripMS))
	}
	return t
}

// BuildSolveFiles returns CSV files of the routes, the servers, and any losses, steps and relays. Routes come first.
func BuildSolveFiles(a *solve.Result) []File {
	var servers text.CSVWriter
	hosts := map[string]solve.Server{}
	servers.WriteRow("name", "demand", "load", "response_ms", "price_ms")
	for _, s := range a.Servers {
		hosts[s.Name] = s
		servers.WriteRow(s.Name, s.Demand, s.Load, s.ResponseMS, s.PriceMS)
	}
	encodeRoutes := func(routes []solve.Route) []byte {
		var out text.CSVWriter
		out.WriteRow("from", "to", "fraction", "load", "round_trip_ms", "via", "host_load", "host_response_ms")
		for _, r := range routes {
			out.WriteRow(r.From, r.To, r.Fraction, r.Load, r.RoundTripMS, strings.Join(r.Via, " > "),
				hosts[r.To].Load, hosts[r.To].ResponseMS)
		}
		return out.Bytes()
	}
	files := []File{{"routes.csv", encodeRoutes(a.Routes)}, {"servers.csv", servers.Bytes()}}
	if a.Losses != nil {
		var losses text.CSVWriter
		losses.WriteRow("lost", "fits", "mean_response_ms", "headroom")
		for _, loss := range a.Losses {
			losses.WriteRow(loss.Lost, loss.IsFeasible, loss.MeanResponseMS, loss.Headroom)
		}
		files = append(files, File{"losses.csv", losses.Bytes()})
	}
	if a.Trace != nil {
		files = append(files, buildStepsFile(a.Trace))
	}
	if a.Relays != nil {
		files = append(files, File{"relays.csv", encodeRoutes(a.Relays)})
	}
	return files
}
