package picker

import (
	"math"
	"time"
)

// Parameters of the least-cost model. They were tuned on generated topologies at 60% and 85% load and on Azure's
// latencies; those for refusals, on generated fleets with short queues.
const (
	// externalityWeight weights the delay that a request causes to later ones. At 1, the mean cost is the paper's
	// price. It is lower because later requests avoid a long queue.
	externalityWeight = 0.6
	// A reported queue length has half its weight after at least minQueueHalfLife departures, and a reported
	// average after averageHalfLifeMS. A report expires after reportTTL.
	minQueueHalfLife  = 10
	averageHalfLifeMS = 1000
	reportTTL         = 10 * time.Second
	// An unknown host is assumed healthy, with this fraction of the owner's average queue length.
	unknownQueueFactor = 0.4
	// A host outside the table costs up to this many service times more, since no protocol detects its failure.
	outsideRiskServiceTimes = 4
	// An unresponsive host is retried after minProbeDelayMS plus probeDelayResponses idle response times.
	minProbeDelayMS     = 2000
	probeDelayResponses = 2

	// A refusal costs the default penalty plus refusalServiceTimes service times, so that a slow service does not
	// trade failures for latency.
	refusalCostMS       = 10_000
	refusalServiceTimes = 20
	// At a host that often refuses, an admitted request causes other refusals. The risk also grows with the owner's
	// load on the host, which prevents herding to the host that refused least.
	refusalExternality = 0.5
	ownerLoadWeight    = 2
	// The headroom to leave at a host, in units of sqrt(workers). The owner sees its own server without delay.
	localMargin  = 0.3
	remoteMargin = 0.7
)

// hostEstimate is an owner's estimate of one host, from its configuration and the owner's attempts.
type hostEstimate struct {
	isInitialized bool
	roundTripMS   float64
	idleReport    Report // of the host when idle

	report     Report        // the latest
	reportTime time.Duration // 0 if there is no report
	detector   outlierDetector

	inFlight        int
	lastSendTime    time.Duration
	sentSinceReport int
	inTransit       decayingCounter // attempts of the last round trip, which no report includes yet
	waitStartTime   time.Duration   // the in-flight attempts have had no response since then
}

func (e *hostEstimate) initialize(host Host) {
	e.isInitialized, e.roundTripMS = true, host.RoundTripMS
	e.idleReport = Report{Workers: float32(host.Workers), Room: math.MaxInt32, ServiceMS: float32(host.idleServiceMS())}
}

// isAwaitingResponse reports whether the latest attempt is in flight and was sent within the probe delay. Older
// in-flight attempts may be lost, and must not exclude a recovered host until a long timeout expires.
func (e *hostEstimate) isAwaitingResponse(now time.Duration) bool {
	probeDelayMS := minProbeDelayMS + probeDelayResponses*(e.roundTripMS+float64(e.idleReport.ServiceMS))
	isLatestInFlight := e.inFlight > 0 && e.detector.lastAliveTime < e.lastSendTime
	return isLatestInFlight && toMilliseconds(now-e.lastSendTime) < probeDelayMS
}

func (e *hostEstimate) recordSend(now time.Duration) {
	if !e.isAwaitingResponse(now) {
		e.waitStartTime, e.sentSinceReport = now, 0
	}
	e.lastSendTime = now
	e.inFlight++
	e.sentSinceReport++
	if e.roundTripMS > 0 {
		e.inTransit.add(now, e.roundTripMS, 1)
	}
}

func (e *hostEstimate) recordCompletion(now time.Duration, attempt Attempt) {
	e.inFlight--
	e.detector.record(now, attempt)
	if attempt.Outcome != TimedOut {
		e.report, e.reportTime, e.sentSinceReport = attempt.Report, now, 0
		e.waitStartTime = max(e.waitStartTime, now-time.Duration(e.roundTripMS*float64(time.Millisecond)))
	}
}

// unreportedLoad is the owner's load on a host that its last report does not include.
type unreportedLoad struct {
	inFlight  float64 // capped at the number that can still be at the host
	sentCount float64 // since the report
	// surge is the attempts sent in the last round trip, minus those that the host completes in one. Without it, a
	// busy owner would overload a distant host before a report arrives.
	surge     float64
	load      float64 // the owner's current rate, as a fraction of the host's capacity
	overdueMS float64 // the wait for a response beyond the round trip: the first sign of a failure
}

func (e *hostEstimate) estimateUnreported(now time.Duration, report *Report) (u unreportedLoad) {
	if !e.isAwaitingResponse(now) {
		return u
	}
	inTransit := 0.0
	if e.roundTripMS > 0 {
		inTransit = e.inTransit.valueAt(now, e.roundTripMS)
		u.surge = max(inTransit-e.roundTripMS*float64(report.Busy/report.ServiceMS), 0)
		u.load = inTransit * report.departureIntervalMS() / e.roundTripMS
	}
	u.sentCount = float64(e.sentSinceReport)
	u.inFlight = min(float64(e.inFlight), float64(report.Busy+report.Ahead)+inTransit+u.sentCount)
	u.overdueMS = max(toMilliseconds(now-e.waitStartTime)-e.roundTripMS, 0)
	return u
}

// idleCost returns a cheap lower bound of estimateCost.
func (e *hostEstimate) idleCost() float64 {
	return e.roundTripMS + float64(min(e.report.ServiceMS, e.idleReport.ServiceMS))
}

// estimateCost returns the cost of one more attempt at a remote host, in ms.
func (e *hostEstimate) estimateCost(now time.Duration, localReport Report, isInTable bool) float64 {
	if e.idleReport.Workers == 0 {
		return math.Inf(1)
	}
	// averageWeight weights the report's averages, and instantWeight its instantaneous values.
	ageMS := toMilliseconds(now-e.reportTime) + e.roundTripMS
	report, averageWeight := e.report, averageHalfLifeMS/(averageHalfLifeMS+ageMS)
	if e.reportTime == 0 || now-e.reportTime > reportTTL {
		report, averageWeight = e.idleReport, 0
	}
	halfLifeMS := float64(max(minQueueHalfLife, report.Workers, report.Ahead)) * report.departureIntervalMS()
	instantWeight := min(halfLifeMS/(halfLifeMS+ageMS), averageWeight)

	unreported := e.estimateUnreported(now, &report)
	averageQueue := averageWeight*float64(report.UsualAhead) +
		(1-averageWeight)*unknownQueueFactor*float64(localReport.UsualAhead)
	queueLength := averageQueue + instantWeight*(float64(report.Ahead)-averageQueue) +
		unreported.inFlight/float64(report.Workers)
	idleWorkers := float64(max(report.Workers-report.Busy, 0))
	queueLength += max(unreported.surge-idleWorkers, 0)

	refusalRisk := instantWeight * report.estimateRefusalRisk(unreported.sentCount+unreported.surge, remoteMargin)
	refusalRisk += averageWeight * float64(report.UsuallyRefused) *
		(1 - instantWeight + instantWeight*refusalExternality + ownerLoadWeight*unreported.load)

	cost := e.roundTripMS + report.computeCost(queueLength, averageQueue, refusalRisk) + unreported.overdueMS
	if !isInTable {
		cost += (1 - averageWeight) * outsideRiskServiceTimes * float64(report.ServiceMS)
	}
	return cost
}

// computeLocalCost returns the cost of an attempt at the owner's server, given its report r.
func (r Report) computeLocalCost() float64 {
	if r.Workers == 0 {
		return math.Inf(1)
	}
	refusalRisk := r.estimateRefusalRisk(0, localMargin) + refusalExternality*float64(r.UsuallyRefused)
	return r.computeCost(float64(r.Ahead), float64(r.UsualAhead), refusalRisk)
}

// computeCost sums a request's response time, the delay that it causes others, and its expected refusal cost.
func (r Report) computeCost(queueLength, averageQueue, refusalRisk float64) float64 {
	serviceMS, intervalMS := float64(r.ServiceMS), r.departureIntervalMS()
	responseMS := serviceMS + queueLength*intervalMS
	externalityMS := externalityWeight*averageQueue*(queueLength+1)*intervalMS + float64(r.SlowsOthersMS)
	return responseMS + externalityMS + refusalRisk*(refusalCostMS+refusalServiceTimes*serviceMS)
}

// departureIntervalMS returns the mean time between completions while all workers are busy.
func (r Report) departureIntervalMS() float64 { return float64(r.ServiceMS / r.Workers) }

// estimateRefusalRisk returns the probability of a refusal after extraAttempts more attempts. It is 1 with no
// headroom, and falls by a factor of e per margin × sqrt(workers), the typical fluctuation of concurrency.
func (r Report) estimateRefusalRisk(extraAttempts, margin float64) float64 {
	const maxMargins = 20
	margins := (float64(r.Room) - extraAttempts) / (margin * math.Sqrt(float64(r.Workers)))
	if margins > maxMargins {
		return 0
	}
	return math.Exp(-max(margins, 0))
}
