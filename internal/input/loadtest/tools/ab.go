package tools

import "regexp"

var (
	abRate      = regexp.MustCompile(`Requests per second:\s+([\d.]+)`)
	abMean      = regexp.MustCompile(`Time per request:\s+([\d.]+) \[ms\] \(mean\)`) // not that across all clients
	abComplete  = regexp.MustCompile(`Complete requests:\s+(\d+)`)
	abFailed    = regexp.MustCompile(`Failed requests:\s+(\d+)`)
	abLength    = regexp.MustCompile(`, Length: (\d+)`)
	abBadStatus = regexp.MustCompile(`Non-2xx responses:\s+(\d+)`)
)

// readAB reads the text output of ApacheBench.
func readAB(src *source) ([]Run, error) {
	if !src.containsAll("Complete requests:") {
		return nil, nil
	}
	return src.parseReports("Concurrency Level:", func(r report) Run {
		// ab counts a response whose length differs from the first as a failure, which is normal for dynamic pages.
		failed := r.findNumber(abFailed) - r.findNumber(abLength) + r.findNumber(abBadStatus)
		return Run{
			Load:         r.findNumber(abRate),
			MeanMS:       r.findNumber(abMean),
			FailureRatio: computeRatio(failed, r.findNumber(abComplete)),
			Percentiles:  r.parsePercentiles("ms"),
		}
	}), nil
}
