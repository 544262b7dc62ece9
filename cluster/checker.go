package cluster

// OnRecord passes an actor's event to the strategy's checker.
func (sr *strategyRun) OnRecord(id int, event any) {
	if sr.customChecker == nil {
		return
	}
	sr.mu.Lock()
	defer sr.mu.Unlock()
	now := sr.runtime.Network.Now()
	if err := sr.customChecker.Check(now, id, event); err != nil {
		sr.scorer.checker.AddCustomViolation(now, id, err.Error())
	}
}

// OnPanic records an actor's panic as a violation.
func (sr *strategyRun) OnPanic(id int, cause any) {
	sr.mu.Lock()
	defer sr.mu.Unlock()
	sr.scorer.checker.AddPanic(sr.runtime.Network.Now(), id, cause)
}
