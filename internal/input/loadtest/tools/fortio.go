package tools

import (
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

var (
	fortioRate    = regexp.MustCompile(`calls\. qps=([\d.e+]+)`)
	fortioMean    = regexp.MustCompile(`Aggregated Function Time : count \d+ avg (\S+)`)
	fortioSummary = regexp.MustCompile(`All done \d+ calls .*?([\d.]+) ms avg, ([\d.]+) qps`)
	fortioStatus  = regexp.MustCompile(`(?:Code|Ping|Health|tcp|udp) +(\S[^:\n]*?) : (\d+)`)
)

type fortioDocument struct {
	RunType           string
	ActualQPS         float64
	DurationHistogram *fortioHistogram
	RetCodes          map[string]float64
}

// fortioHistogram is in seconds.
type fortioHistogram struct {
	Avg         float64
	Percentiles []struct{ Percentile, Value float64 }
}

func (h fortioHistogram) findPercentileMS(rank int) float64 {
	for _, p := range h.Percentiles {
		if p.Percentile == float64(rank) {
			return 1000 * p.Value
		}
	}
	return 0
}

// readFortio reads fortio's result as JSON or text.
func readFortio(src *source) (runs []Run, err error) {
	if src.containsAll("Aggregated Function Time") || src.containsAll("All done ", " ms avg, ") {
		return readFortioText(src), nil
	}
	if !src.isJSON || !src.containsAll(`"ActualQPS"`, `"DurationHistogram"`) {
		return nil, nil
	}
	err = decodeEach(src, func(d fortioDocument) {
		if d.DurationHistogram != nil {
			runs = append(runs, Run{
				Load:         d.ActualQPS,
				MeanMS:       1000 * d.DurationHistogram.Avg,
				FailureRatio: computeFortioFailureRatio(d.RetCodes, d.RunType),
				Percentiles:  newPercentiles(d.DurationHistogram.findPercentileMS),
			})
		}
	})
	return runs, err
}

// readFortioText reads complete reports, and reports of which only the last lines remain. Each ends with "All done",
// or lacks that line and starts with "Ended after". The per-thread lines have "ended after", in lower case.
func readFortioText(src *source) (runs []Run) {
	start, line := 0, 1
	for _, summary := range append(fortioSummary.FindAllStringSubmatchIndex(src.Text, -1), nil) {
		end := len(src.Text)
		if summary != nil {
			end = summary[1]
		}
		text := src.Text[start:end]
		part := source{File: &tabular.File{Text: text}}
		found := part.parseReports("Ended after", parseFortioReport)
		if summary != nil && len(found) == 0 {
			found = []Run{{
				MeanMS:       parseNumber(src.Text[summary[2]:summary[3]]),
				Load:         parseNumber(src.Text[summary[4]:summary[5]]),
				FailureRatio: computeFortioFailureRatio(countFortioCodes(text), ""),
				Line:         1 + strings.Count(text, "\n"),
			}}
		}
		for _, run := range found {
			run.Line += line - 1
			runs = append(runs, run)
		}
		start, line = end, line+strings.Count(text, "\n")
	}
	return runs
}

func countFortioCodes(text string) map[string]float64 {
	codes := map[string]float64{}
	for _, line := range fortioStatus.FindAllStringSubmatch(text, -1) {
		codes[line[1]] += parseNumber(line[2])
	}
	return codes
}

func parseFortioReport(r report) Run {
	codes := countFortioCodes(string(r))
	_, calls, _ := strings.Cut(string(r), "Aggregated Function Time") // skips the sleep-time histogram
	return Run{
		Load:         r.findNumber(fortioRate),
		MeanMS:       1000 * r.findNumber(fortioMean),
		FailureRatio: computeFortioFailureRatio(codes, ""),
		Percentiles:  report(calls).parsePercentiles("s"),
	}
}

// computeFortioFailureRatio also accepts TCP, UDP and gRPC codes. Older versions write gRPC's SERVING as 1.
func computeFortioFailureRatio(codes map[string]float64, runType string) float64 {
	byStatus := map[string]float64{}
	for code, count := range codes {
		if slices.Contains([]string{"OK", "SERVING"}, code) || code == "1" && strings.HasPrefix(runType, "GRPC") {
			code = "200"
		}
		byStatus[code] += count
	}
	return computeFailureRatio(byStatus, 0)
}
