package requests

import (
	"time"

	"github.com/impatient-lab/impatient/picker"
)

const (
	averageWeight = 0.04 // EWMA weight per tick, for a time constant of 3 s
	serviceWeight = 0.01 // EWMA weight per request
	idleWeight    = 0.02 // EWMA weight per idle tick
	// A measured service time below this multiple of the healthy one is reported as healthy. Otherwise owners would
	// move load in response to noise.
	slowdownThreshold = 1.3
)

func (h *host) buildReport(now time.Duration) (report picker.Report) {
	h.writeReport(&report, now)
	return report
}

// writeReport sets each field in place. Every response carries a report, and copying a struct that was just
// modified stalls the processor.
func (h *host) writeReport(report *picker.Report, now time.Duration) {
	report.Workers, report.ServiceMS = h.measured.Workers, h.measured.ServiceMS
	report.UsualAhead, report.UsuallyRefused = h.measured.UsualAhead, h.measured.UsuallyRefused
	report.Busy, report.SlowsOthersMS = float32(h.busyCount), 0
	if report.ServiceMS < slowdownThreshold*h.healthyServiceMS {
		report.ServiceMS = h.healthyServiceMS
	}
	freeSlots := h.Workers - h.busyCount
	queueLength := h.waiting.length + 1 - freeSlots
	if s := h.sharing; s != nil {
		tokens := s.tokensAt(now)
		freeSlots = min(len(s.serviceTimesMS)-h.busyCount, int(tokens))
		// Report a queue once half of the tokens are spent, which reserves the rest for bursts.
		queueLength = h.waiting.length + int(max(s.maxTokens/2-tokens, 0))
		report.ServiceMS *= s.slowdownAt(h.busyCount + 1)
		slowdown := max(s.slowdownAt(h.busyCount+1)/s.slowdownAt(h.busyCount)-1, 0)
		report.SlowsOthersMS = report.Busy * slowdown * report.ServiceMS
	}
	report.Ahead = float32(max(queueLength, 0))
	report.Room = float32(freeSlots + h.maxWaiting - h.waiting.length)
}

// slowdownAt returns the service time at concurrency, relative to that of a single request. The host normalizes
// its measurements to a single request, and reports the time that the next request would take.
func (s *processorSharing) slowdownAt(concurrency int) float32 {
	return float32(s.serviceTimesMS[min(max(concurrency, 1), len(s.serviceTimesMS))-1] / s.serviceTimesMS[0])
}

func (h *host) resetReport() {
	h.healthyServiceMS = float32(h.IdleServiceMS())
	h.measured = picker.Report{ServiceMS: h.healthyServiceMS, Workers: float32(h.Workers)}
}

func (h *host) measureService(a *attempt) {
	durationMS := float32(a.work * h.serviceNS * 1e-6)
	if h.sharing != nil {
		durationMS /= h.sharing.slowdownAt(h.busyCount + 1)
	}
	h.measured.ServiceMS += serviceWeight * (durationMS - h.measured.ServiceMS)
}

// responseCounts counts a host's responses since the last tick.
type responseCounts struct{ total, refused int }

func (c *responseCounts) add(outcome Outcome) {
	c.total++
	if outcome == Refused {
		c.refused++
	}
}

func (h *host) measureQueue(now time.Duration) {
	h.measured.UsualAhead += averageWeight * (h.buildReport(now).Ahead - h.measured.UsualAhead)
	refused := float32(h.responses.refused) / float32(max(h.responses.total, 1))
	h.measured.UsuallyRefused += averageWeight * (refused - h.measured.UsuallyRefused)
	h.responses = responseCounts{}
	// A slow host receives no requests, so its estimate must decay for it to detect a recovery.
	if h.requestCount() == 0 && h.Capacity > 0 {
		slowness := h.measured.ServiceMS / h.healthyServiceMS
		h.measured.ServiceMS += min(idleWeight*slowness, 0.25) * (h.healthyServiceMS - h.measured.ServiceMS)
	}
}
