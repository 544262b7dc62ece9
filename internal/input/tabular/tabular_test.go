package tabular

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestParseColumnName(t *testing.T) {
	for columnName, expected := range map[string]string{
		"Latency (mean, s)":    "latency s mean",
		"avg_rtt_us":           "avgrtt us mean",
		"p99LatencyMs":         "p99latencyms ms p99",
		"latency / ms":         "latency ms ",
		"Requests/s":           "requestss  ",
		"Requests per sec":     "requestspersec  ",
		"us east latency":      "useastlatency  ",
		"90% Line":             "90line  90%",
		"Median [ms]":          "median ms median",
		"Throughput (req/sec)": "throughput  ",
	} {
		name, unit := ParseColumnName(columnName)
		if actual := fmt.Sprint(name, " ", unit, " ", ParseStatistic(columnName)); actual != expected {
			t.Errorf("%q: expected %q, got %q", columnName, expected, actual)
		}
	}
}

func TestParseTimestamp(t *testing.T) {
	expected := float64(time.Date(2024, 3, 5, 14, 30, 0, 0, time.UTC).Unix())
	for _, cell := range []string{
		"2024-03-05T14:30:00Z", "2024-03-05 15:30+01:00", "3/5/2024 2:30 PM", "5 March 2024, 14:30", "05/Mar/2024:09:30:00 -0500", "Tue Mar  5 15:30:00 CET 2024", "20240305T1430",
		"March 5th, 2024 at 2:30 p.m.", "Tue Mar 05 2024 15:30:00 GMT+0100 (Central European Time)", "2024-03-05 14:30:00 +0000 UTC",
		"Tue, 05 Mar 2024 14:30:00 GMT", "2024-03-05 14:30:00,000", "2024年3月5日 14:30", "5-Mar-24 14:30", "2024/03/05 16:30:00+02",
	} {
		s, ok := parseTimestamp(cell)
		if actual, isValid := s.toUnixSeconds(false); !ok || !isValid || actual != expected {
			t.Errorf("%q is off by %v s", cell, actual-expected)
		}
	}
	for _, cell := range []string{"2024-02-30", "12.5", "us-east-1", "14:75"} {
		if IsTimestamp(cell) {
			t.Errorf("IsTimestamp(%q): expected false, got true", cell)
		}
	}
}

func TestParseRejectsOversizedTables(t *testing.T) {
	for expected, text := range map[string]string{
		"more rows than the limit of 10 million":   strings.Repeat("1\n", maxRows+100),
		"more cells than the limit of 50 million":  strings.Repeat(",", maxCells+1),
		"more values than the limit of 10 million": "[[" + strings.Repeat(",", maxJSONValues+1),
		"f:1: more servers than the limit":         strings.Repeat("1,", 100*MaxColumnCount),
		"nested too deeply":                        strings.Repeat("[", 100_000),
	} {
		if _, err := (&File{Path: "f", Text: text}).Parse(""); err == nil || !strings.Contains(err.Error(), expected) {
			t.Errorf("expected %s, got %v", expected, err)
		}
	}
}
