package faults

import "fmt"

// Limits per timeline. Each strategy has its own timeline.
const (
	maxEffects       = 500_000    // one per fault, or one per node for Churn
	maxTargetNodes   = 10_000_000 // summed over faults; a network fault targets all nodes
	maxNetworkFaults = 10_000     // each message is matched against all active ones
)

type timelineSize struct {
	effectCount       int
	targetNodeCount   int
	networkFaultCount int
}

// addFault counts the effects of one fault. It returns an error, and changes nothing, if a limit would be exceeded.
func (s *timelineSize) addFault(effects []effect, nodeCount int) error {
	updated := *s
	updated.effectCount += len(effects)
	for _, e := range effects {
		updated.targetNodeCount += len(e.nodes)
		if e.matchesLink != nil {
			updated.networkFaultCount++
			updated.targetNodeCount += nodeCount
		}
	}
	switch {
	case updated.effectCount > maxEffects:
		return fmt.Errorf("a run may have at most %d faults, counting churn once per server", maxEffects)
	case updated.networkFaultCount > maxNetworkFaults:
		return fmt.Errorf("a run may have at most %d network faults; `flap` repeats one", maxNetworkFaults)
	case updated.targetNodeCount > maxTargetNodes:
		return fmt.Errorf("a run's faults may target at most %d servers in total; `flap` repeats one", maxTargetNodes)
	}
	*s = updated
	return nil
}
