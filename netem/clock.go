package netem

import "time"

// Now is the time since the first call of Run.
func (n *Network) Now() time.Duration {
	if startTime := n.startTime.Load(); startTime != nil {
		return time.Since(*startTime)
	}
	return time.Duration(n.virtualNow.Load())
}

// After schedules callback, which Run calls when delay has elapsed.
func (n *Network) After(delay time.Duration, callback func(due time.Duration)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.schedule(event{due: n.Now() + max(delay, 0), callback: callback})
}

func (n *Network) schedule(e event) {
	n.queue.push(e)
	if n.config.RealTime {
		notify(n.wakeup)
	}
}

// Run processes all events that are due before until, and advances the clock to until.
func (n *Network) Run(until time.Duration) error {
	_, err := n.run(until, false)
	return err
}

// RunOne is like Run, but stops a nanosecond after the next delivery or drop, if there is one
// before until. It returns the time at which it stopped.
func (n *Network) RunOne(until time.Duration) (time.Duration, error) { return n.run(until, true) }

func (n *Network) run(until time.Duration, stopAfterMessage bool) (time.Duration, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.config.RealTime && n.startTime.Load() == nil {
		n.startTime.Store(new(time.Now()))
	}
	for n.err == nil {
		next := n.queue.nextDue(until)
		if n.config.RealTime && next > n.Now() {
			n.sleep(next - n.Now())
			continue
		}
		if int64(next) > n.virtualNow.Load() {
			n.virtualNow.Store(int64(next))
		}
		if next == until {
			break
		}
		e := n.queue.pop()
		if e.message == nil {
			n.fireTimer(e)
			continue
		}
		isFinished := n.handleArrival(e.message, e.due)
		if isFinished && stopAfterMessage {
			until = e.due + 1
		}
	}
	return until, n.err
}

// fireTimer runs a timer's callback without the lock, so that it may call the network.
func (n *Network) fireTimer(timer event) {
	n.mu.Unlock()
	defer n.mu.Lock()
	timer.callback(timer.due)
}

// sleep returns early when an event is scheduled, because that event may be due sooner.
func (n *Network) sleep(d time.Duration) {
	n.mu.Unlock()
	defer n.mu.Lock()
	select {
	case <-n.wakeup:
	case <-time.After(d):
	}
}

// notify sends on signal without blocking. A pending signal is not duplicated.
func notify(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}
