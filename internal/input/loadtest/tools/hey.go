package tools

import (
	"regexp"
	"strings"
)

var (
	heyTotal  = regexp.MustCompile(`Total:\s+([\d.]+ ?\pL+)`)
	heyMean   = regexp.MustCompile(`Average:\s+([\d.]+ ?\pL+)`)
	heyRate   = regexp.MustCompile(`Requests/sec:\s+([\d.]+)`)
	heyStatus = regexp.MustCompile(`\[(\w+)\]\s+(\d+) responses`)
	heyError  = regexp.MustCompile(`(?m)^\s*\[(\d+)\]\s+(.*)`)
)

// readHey reads hey's summary, and the requests of -o csv.
func readHey(src *source) ([]Run, error) {
	// ghz prints the same summary, with gRPC's status codes.
	if src.containsAll("Summary:", "Slowest:", "Requests/sec:") {
		return src.parseReports("Summary:", parseHeyReport), nil
	}
	if !src.containsAll("DNS+dialup") {
		return nil, nil
	}
	t := src.detectTable("responsetime", "dnsdialup")
	if t == nil {
		return nil, nil
	}
	seconds, status, offset := t.findColumn("responsetime"), t.findColumn("statuscode"), t.findColumn("offset")
	if offset < 0 {
		return nil, t.Errorf(t.header.Line, "this version of hey does not record when each request was sent; "+
			"save its summary, without -o csv")
	}
	t.RecordAssumption("with no word of requests that got no response")
	var requests requestLog
	for _, r := range t.rows {
		t.checkWidth(r)
		requests.add(t.parseCell(r, offset), 1000*t.parseCell(r, seconds), isFailureStatus(r.Cell(status)))
	}
	return requests.toRuns(src.File), t.err
}

// parseHeyReport parses the text summary of hey, whose format oha shares.
func parseHeyReport(r report) Run {
	byStatus := map[string]float64{}
	for _, line := range heyStatus.FindAllStringSubmatch(string(r), -1) {
		byStatus[strings.Replace(line[1], "OK", "200", 1)] += parseNumber(line[2])
	}
	noResponseCount := 0.0
	_, errors, _ := strings.Cut(string(r), "Error distribution:")
	for _, line := range heyError.FindAllStringSubmatch(errors, -1) {
		if !strings.Contains(line[2], ohaDeadlineError) {
			noResponseCount += parseNumber(line[1])
		}
	}
	run := Run{Load: r.findNumber(heyRate), MeanMS: r.findDurationMS(heyMean), Percentiles: r.parsePercentiles("")}
	// hey keeps the first million responses, and divides the total time of all by that number (requester/report.go).
	const maxKeptCount = 1_000_000
	keptCount := 0.0
	for _, count := range byStatus {
		keptCount += count
	}
	responseCount := run.Load*r.findDurationMS(heyTotal)/1000 - noResponseCount
	if keptCount == maxKeptCount && responseCount > maxKeptCount {
		run.MeanMS *= maxKeptCount / responseCount
		noResponseCount *= maxKeptCount / responseCount
	}
	run.FailureRatio = computeFailureRatio(byStatus, noResponseCount)
	return run
}
