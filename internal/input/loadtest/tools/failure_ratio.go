package tools

import "strconv"

// computeRatio returns part / total, clamped to [0, 1].
func computeRatio(part, total float64) float64 {
	if part <= 0 {
		return 0
	}
	return part / max(total, part)
}

// isFailureStatus reports whether code is an HTTP error, or the 0 or -1 that means no response.
func isFailureStatus(code string) bool {
	status, _ := strconv.Atoi(code)
	return status < 100 || status >= 400
}

// computeFailureRatio returns the failure ratio of the responses in byStatus and the requests with no response.
func computeFailureRatio(byStatus map[string]float64, noResponseCount float64) float64 {
	failed, total := noResponseCount, noResponseCount
	for code, count := range byStatus {
		total += count
		if isFailureStatus(code) {
			failed += count
		}
	}
	return computeRatio(failed, total)
}
