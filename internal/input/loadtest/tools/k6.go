package tools

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

var (
	k6Mean   = regexp.MustCompile(`^\.*:.*?\bavg=(\S+)`)
	k6Rate   = regexp.MustCompile(`http_reqs\.*:\s+\d+\s+([\d.]+)/s`)
	k6Failed = regexp.MustCompile(`http_req_failed\.*:\s+([\d.]+)%`)
)

// k6Metric has its statistics inline with --summary-export, and in Values with handleSummary.
type k6Metric struct {
	Name                    string
	Avg, Rate, Count, Value float64
	Med                     float64
	P90                     float64 `json:"p(90)"`
	P95                     float64 `json:"p(95)"`
	P99                     float64 `json:"p(99)"`
	Values                  *k6Metric
}

func (m k6Metric) statistics() k6Metric { return *cmp.Or(m.Values, &m) }

type k6Document struct {
	Metrics map[string]k6Metric
	// The machine-readable summary of k6 1.5 and later.
	Results struct{ Metrics []k6Metric }
	Config  struct{ Duration float64 }
	// One line of --out json.
	Type, Metric string
	Data         struct {
		Time  time.Time
		Value float64
		Tags  struct {
			Status   string
			Expected string `json:"expected_response"`
		}
	}
}

// readK6 reads the summary as JSON or text, and the samples of --out json and --out csv.
func readK6(src *source) ([]Run, error) {
	switch {
	case !src.containsAll("http_req_duration"):
		return nil, nil
	case src.isJSON:
		return readK6JSON(src)
	case src.containsAll("metric_name", "metric_value"):
		return readK6CSV(src)
	case src.containsAll("TOTAL RESULTS"):
		// The same metrics follow for each scenario and group.
		return src.parseReports("TOTAL RESULTS", func(r report) Run {
			_, rest, _ := strings.Cut(string(r), "http_req_duration.")
			return parseK6Report(report(rest))
		}), nil
	}
	return src.parseReports("http_req_duration.", parseK6Report), nil
}

func parseK6Report(r report) Run {
	ms := map[float64]float64{}
	times, _, _ := strings.Cut(string(r), "\n")
	for field := range strings.FieldsSeq(times) {
		name, value, _ := strings.Cut(field, "=")
		ms[tabular.ParsePercentile(name)] = parseDurationMS(value)
	}
	return Run{
		Load:         r.findNumber(k6Rate),
		MeanMS:       r.findDurationMS(k6Mean),
		FailureRatio: r.findNumber(k6Failed) / 100,
		Percentiles:  newPercentiles(func(rank int) float64 { return ms[float64(rank)] }),
	}
}

func isK6Failure(status, expected string) bool {
	if expected != "" {
		return expected == "false"
	}
	return status != "" && isFailureStatus(status)
}

func readK6JSON(src *source) (runs []Run, err error) {
	var samples requestLog
	err = decodeEach(src, func(d k6Document) {
		if d.Type == "Point" && d.Metric == "http_req_duration" {
			end := float64(d.Data.Time.UnixMicro()) / 1e6
			samples.add(end-d.Data.Value/1000, d.Data.Value, isK6Failure(d.Data.Tags.Status, d.Data.Tags.Expected))
		}
		if d.Metrics == nil {
			d.Metrics = map[string]k6Metric{}
		}
		for _, metric := range d.Results.Metrics {
			d.Metrics[metric.Name] = metric
		}
		duration, found := d.Metrics["http_req_duration"]
		if !found {
			return
		}
		times := duration.statistics()
		requests, failed := d.Metrics["http_reqs"].statistics(), d.Metrics["http_req_failed"].statistics()
		runs = append(runs, Run{
			Load:         cmp.Or(requests.Rate, requests.Count/d.Config.Duration),
			MeanMS:       times.Avg,
			FailureRatio: cmp.Or(failed.Rate, failed.Value),
			Percentiles:  Percentiles{times.Med, times.P90, times.P95, times.P99},
		})
	})
	return append(runs, samples.toRuns(src.File)...), err
}

func readK6CSV(src *source) ([]Run, error) {
	t := src.detectTable("metricname", "timestamp", "metricvalue")
	if t == nil {
		return nil, nil
	}
	metric, value := t.findColumn("metricname"), t.findColumn("metricvalue")
	status, expected := t.findColumn("status"), t.findColumn("expectedresponse")
	timestamps, err := t.parseTimestamps(t.findColumn("timestamp"))
	if err != nil {
		return nil, err
	}
	var samples requestLog
	for n, r := range t.rows {
		if r.Cell(metric) == "http_req_duration" {
			ms := t.parseCell(r, value)
			samples.add(timestamps[n]-ms/1000, ms, isK6Failure(r.Cell(status), strings.ToLower(r.Cell(expected))))
		}
	}
	return samples.toRuns(src.File), t.err
}
