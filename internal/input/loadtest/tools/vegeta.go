package tools

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// vegetaLine matches lines such as "Latencies [min, mean, max] 1ms, 2ms, 9ms". The labels differ between versions.
var vegetaLine = regexp.MustCompile(`(\w*)\s*\[([\w, ]+)\][ \t]+(.*)`)

// vegetaLatencies are in ns.
type vegetaLatencies struct {
	Mean float64
	P50  float64 `json:"50th"`
	P90  float64 `json:"90th"`
	P95  float64 `json:"95th"`
	P99  float64 `json:"99th"`
}

type vegetaDocument struct {
	Latencies                           *vegetaLatencies
	Requests, Rate, Throughput, Success float64
	Duration, Wait                      float64 // ns
	// One line of `vegeta encode`.
	Code      *int
	Timestamp time.Time
	Latency   float64
}

// readVegeta reads `vegeta report` as text or JSON, and the results of `vegeta encode`.
func readVegeta(src *source) (runs []Run, err error) {
	if !src.isJSON || !src.containsAll(`"bytes_in"`) && !src.containsAll(`"latencies"`, `"success"`) {
		return readVegetaText(src), nil
	}
	var results requestLog
	err = decodeEach(src, func(d vegetaDocument) {
		if d.Code != nil {
			results.add(float64(d.Timestamp.UnixMicro())/1e6, d.Latency/1e6, isFailureStatus(strconv.Itoa(*d.Code)))
		} else if d.Latencies != nil {
			runs = append(runs, d.toRun())
		}
	})
	return append(runs, results.toRuns(src.File)...), err
}

// toRun converts the report, and derives the throughput if an older version omits it.
func (d vegetaDocument) toRun() Run {
	load := cmp.Or(d.Throughput, d.Rate*d.Success)
	if d.Throughput == 0 && d.Duration > 0 {
		load = d.Requests * d.Success / ((d.Duration + d.Wait) / 1e9)
	}
	ns := d.Latencies
	percentiles := Percentiles{ns.P50, ns.P90, ns.P95, ns.P99}.scale(1e-6)
	return Run{Load: load, MeanMS: ns.Mean / 1e6, FailureRatio: 1 - d.Success, Percentiles: percentiles}
}

func readVegetaText(src *source) []Run {
	if !src.containsAll("Latencies", "[ratio]") {
		return nil
	}
	// Spaces or tabs pad the first line, "Requests [total, rate]", and "Requests" may also appear in a caption.
	requests := regexp.MustCompile(`Requests[ \t]+\[total`).FindString(src.Text)
	if requests == "" {
		return nil
	}
	return src.parseReports(requests, func(r report) Run {
		values := map[string]string{}
		for _, line := range vegetaLine.FindAllStringSubmatch("Requests [total"+string(r), 8) {
			labels, fields := strings.Split(line[2], ","), strings.Split(line[3], ",")
			for n, label := range labels[:min(len(labels), len(fields))] {
				values[line[1]+" "+strings.TrimSpace(label)] = strings.Trim(fields[n], " %")
			}
		}
		ns := func(label string) float64 { return 1e6 * parseDurationMS(values["Latencies "+label]) }
		return vegetaDocument{
			Latencies:  &vegetaLatencies{ns("mean"), ns("50"), ns("90"), ns("95"), ns("99")},
			Requests:   parseNumber(values["Requests total"]),
			Rate:       parseNumber(values["Requests rate"]),
			Throughput: parseNumber(values["Requests throughput"]),
			Success:    parseNumber(values["Success ratio"]) / 100,
			Duration:   1e6 * parseDurationMS(values["Duration total"]),
		}.toRun()
	})
}
