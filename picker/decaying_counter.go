package picker

import "time"

// minDecayingCount is the value below which a count is set to 0, which saves work in later picks.
const minDecayingCount = 1e-9

// decayingCounter is a count that decays exponentially, with a time constant that the caller supplies.
type decayingCounter struct {
	count      float64
	updateTime time.Duration
}

func (f *decayingCounter) valueAt(now time.Duration, timeConstantMS float64) float64 {
	if now > f.updateTime && f.count > 0 {
		f.count /= approximateExp(toMilliseconds(now-f.updateTime) / timeConstantMS)
	}
	if f.count < minDecayingCount {
		f.count = 0
	}
	f.updateTime = now
	return f.count
}

func (f *decayingCounter) add(now time.Duration, timeConstantMS, increment float64) {
	f.count = f.valueAt(now, timeConstantMS) + increment
}

// approximateExp is a Taylor polynomial of e^x. Dividing a count by it errs by under 1.2% of that count. Every pick
// calls it for every host, where math.Exp would cost 5% of a run.
func approximateExp(x float64) float64 { return 1 + x*(1+x*(1.0/2+x*(1.0/6+x*(1.0/24)))) }
