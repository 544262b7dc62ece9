package tools

import (
	"math"
	"regexp"
)

var (
	wrkConnections = regexp.MustCompile(`(\d+) threads and (\d+) connections\s+Thread Stats`)
	wrkMean        = regexp.MustCompile(`Latency\s+(\S+)`)
	wrkRate        = regexp.MustCompile(`Requests/sec:\s+([\d.]+)`)
	wrkRequests    = regexp.MustCompile(`(\d+) requests in `)
	wrkBadStatus   = regexp.MustCompile(`Non-2xx or 3xx responses:\s+(\d+)`)
	wrkSocket      = regexp.MustCompile(`Socket errors: connect (\d+), read (\d+), write (\d+), timeout (\d+)`)
)

// readWrk reads the text output of wrk and wrk2. Its Req/Sec is per thread, and wrk2's calibration lines precede
// the result.
func readWrk(src *source) ([]Run, error) {
	var headers [][]string // one for each run; wrk2's calibration breaks the pattern
	if !src.containsAll("Thread calibration") && !src.containsAll("HdrHistogram") {
		headers = wrkConnections.FindAllStringSubmatch(src.Text, -1)
	}
	runs := src.parseReports("Thread Stats", func(r report) Run {
		failed, total := r.findNumber(wrkBadStatus), r.findNumber(wrkRequests)
		if socket := wrkSocket.FindStringSubmatch(string(r)); socket != nil {
			noResponseCount := parseNumber(socket[1]) + parseNumber(socket[2]) + parseNumber(socket[3])
			// A request that timed out is counted when its response arrives, but is not in the mean.
			failed += noResponseCount + parseNumber(socket[4])
			total += noResponseCount
		}
		return Run{
			Load:         r.findNumber(wrkRate),
			MeanMS:       r.findDurationMS(wrkMean),
			FailureRatio: computeRatio(failed, total),
			Percentiles:  r.parsePercentiles(""),
		}
	})
	if len(headers) == len(runs) {
		for n, header := range headers {
			threads := parseNumber(header[1])
			removeSyntheticSamples(&runs[n], threads*math.Floor(parseNumber(header[2])/threads))
		}
	}
	return runs, nil
}

// removeSyntheticSamples undoes the samples that wrk 4 adds for coordinated omission (stats_correct in its wrk.c).
// In a closed loop the mean is connections / rate. With think time it is less, and then the printed mean is nearer.
func removeSyntheticSamples(run *Run, connectionCount float64) {
	const roundingFactor, distortionFactor = 1.01, 1.1
	closedLoopMS := 1000 * connectionCount / run.Load
	if closedLoopMS > 0 && run.MeanMS > distortionFactor*closedLoopMS {
		run.Percentiles = Percentiles{}
	}
	if closedLoopMS > 0 && run.MeanMS > roundingFactor*closedLoopMS {
		run.MeanMS = closedLoopMS
	}
}
