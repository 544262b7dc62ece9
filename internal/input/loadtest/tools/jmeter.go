package tools

import (
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// The column names in JMeter's reports: the display names, and the keys that some versions and plug-ins save.
const (
	jmeterLabel  = "label|samplerlabel"
	jmeterCount  = "samples|aggregatereportcount"
	jmeterRate   = "throughput|aggregatereportrate|transactionss"
	jmeterErrors = "error|aggregatereporterror"
)

// jmeterSummary matches the running total that JMeter prints.
var jmeterSummary = regexp.MustCompile(`summary = +(\d+) in .*= +([\d.,]+)/s Avg: +(\d+) .*Err: +(\d+)`)

// readJMeter reads an aggregate or summary report, the dashboard's statistics.json, a log of samples
// (.jtl) in CSV, or the printed summary.
func readJMeter(src *source) (runs []Run, err error) {
	if src.isJSON && src.containsAll(`"meanResTime"`) {
		type statistics struct {
			MeanResTime, Throughput, ErrorPct                    float64
			MedianResTime, Pct1ResTime, Pct2ResTime, Pct3ResTime float64 // at the default ranks
		}
		err = decodeEach(src, func(d struct{ Total *statistics }) {
			if total := d.Total; total != nil {
				runs = append(runs, Run{
					Load:         total.Throughput,
					MeanMS:       total.MeanResTime,
					FailureRatio: total.ErrorPct / 100,
					Percentiles: Percentiles{
						total.MedianResTime, total.Pct1ResTime, total.Pct2ResTime, total.Pct3ResTime,
					},
				})
			}
		})
		return runs, err
	}
	if src.containsAll("summary =", "Avg:") {
		return readJMeterText(src), nil
	}
	if t := src.detectTable("timestamp", "elapsed", "success"); t != nil {
		return readJMeterSamples(t)
	}
	if t := src.detectTable(jmeterLabel, jmeterCount, "average", jmeterRate); t != nil {
		return readJMeterReport(t)
	}
	return nil, nil
}

func readJMeterText(src *source) (runs []Run) {
	for text := range strings.SplitSeq(src.Text, "end of run") {
		if lines := jmeterSummary.FindAllStringSubmatch(text, -1); lines != nil {
			last := lines[len(lines)-1]
			rate := parseNumber(strings.ReplaceAll(last[2], ",", "."))
			runs = append(runs, Run{
				Load: rate, MeanMS: parseNumber(last[3]),
				FailureRatio: computeRatio(parseNumber(last[4]), parseNumber(last[1])),
			})
		}
	}
	return runs
}

func readJMeterReport(t *toolTable) (runs []Run, err error) {
	rows, err := t.findTotalRows(t.findColumn(jmeterLabel), t.findColumn(jmeterCount))
	if err != nil {
		return nil, err
	}
	mean, rate, errors := t.findColumn("average"), t.findColumn(jmeterRate), t.findColumn(jmeterErrors)
	percentiles := newPercentileParser(t.Document, t.header, mean, "ms")
	for _, r := range rows {
		// The percentage may use a different decimal mark from the other numbers.
		failed := parseNumber(strings.ReplaceAll(strings.TrimSuffix(r.Cell(errors), "%"), ",", "."))
		run := Run{Load: t.parseCell(r, rate), MeanMS: t.parseCell(r, mean), FailureRatio: failed, Line: r.Line}
		run.Percentiles = percentiles(r)
		// Older versions save the errors as a fraction.
		if strings.HasSuffix(r.Cell(errors), "%") || run.FailureRatio > 1 {
			run.FailureRatio /= 100
		}
		if tabular.HasWord(r.Cell(rate), "min") {
			run.Load /= 60
		} else if tabular.HasWord(r.Cell(rate), "hour") {
			run.Load /= 3600
		}
		runs = append(runs, run)
	}
	return runs, t.err
}

func readJMeterSamples(t *toolTable) ([]Run, error) {
	timestamps, err := t.parseTimestamps(t.findColumn("timestamp"))
	if err != nil {
		return nil, err
	}
	elapsed, success := t.findColumn("elapsed"), t.findColumn("success")
	// A Transaction Controller's row sums other rows. If those were not saved, it is the only record of them.
	message := t.findColumn("responsemessage")
	isRequest := func(r tabular.Row) bool {
		return !strings.HasPrefix(r.Cell(message), "Number of samples in transaction")
	}
	hasRequests := slices.ContainsFunc(t.rows, isRequest)
	var samples requestLog
	for n, r := range t.rows {
		if hasRequests && !isRequest(r) {
			t.RecordAssumption("rows of transactions skipped")
			continue
		}
		samples.add(timestamps[n], t.parseCell(r, elapsed), !strings.EqualFold(r.Cell(success), "true"))
	}
	return samples.toRuns(t.File), t.err
}
