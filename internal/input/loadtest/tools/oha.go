package tools

// ohaDeadlineError is oha's error for the requests that were in flight when the test ended.
const ohaDeadlineError = "aborted due to deadline"

type ohaDocument struct {
	Summary                *struct{ Average, RequestsPerSec float64 }
	StatusCodeDistribution map[string]float64
	LatencyPercentiles     Percentiles // seconds
	ErrorDistribution      map[string]float64
}

// readOha reads oha's summary as text or JSON. Its own success rate counts a 503 as a success.
func readOha(src *source) (runs []Run, err error) {
	if src.containsAll("Success rate:", "Slowest:", "Requests/sec:") {
		return src.parseReports("Slowest:", parseHeyReport), nil
	}
	if !src.isJSON || !src.containsAll(`"summary"`, `"requestsPerSec"`) {
		return nil, nil
	}
	err = decodeEach(src, func(d ohaDocument) {
		if d.Summary == nil {
			return
		}
		noResponseCount := 0.0
		for cause, count := range d.ErrorDistribution {
			if cause != ohaDeadlineError {
				noResponseCount += count
			}
		}
		runs = append(runs, Run{
			Load:         d.Summary.RequestsPerSec,
			MeanMS:       1000 * d.Summary.Average,
			FailureRatio: computeFailureRatio(d.StatusCodeDistribution, noResponseCount),
			Percentiles:  d.LatencyPercentiles.scale(1000),
		})
	})
	return runs, err
}
