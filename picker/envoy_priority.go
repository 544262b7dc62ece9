package picker

// Envoy's defaults, in percent.
const (
	overprovisioningFactor = 140
	panicThreshold         = 50
)

// priority is the load-splitting state of one Envoy priority level.
type priority struct {
	hostCount, healthyCount int
	loadPercent             int
	isPanicking             bool // it sends to all its hosts, including unhealthy ones
}

func (p *priority) healthPercent() int {
	return min(100, overprovisioningFactor*p.healthyCount/p.hostCount)
}

// splitLoad sets each level's loadPercent and isPanicking, in integer arithmetic as Envoy does. In priority order,
// each level takes its healthPercent, scaled up if the total is below 100.
func splitLoad(levels []*priority) {
	totalHealth, totalHosts := 0, 0
	for _, level := range levels {
		totalHealth = min(100, totalHealth+level.healthPercent())
		totalHosts += level.hostCount
	}
	allPanic := true
	for _, level := range levels {
		level.isPanicking = totalHealth < 100 && 100*level.healthyCount < panicThreshold*level.hostCount
		allPanic = allPanic && level.isPanicking
	}
	remainingPercent := 100
	for _, level := range levels {
		if allPanic {
			level.loadPercent = 100 * level.hostCount / totalHosts
		} else {
			level.loadPercent = min(remainingPercent, 100*level.healthPercent()/totalHealth)
		}
		remainingPercent -= level.loadPercent
	}
	// The rounding remainder goes to the first level in use.
	for _, level := range levels {
		if allPanic || level.healthPercent() > 0 {
			level.loadPercent += remainingPercent
			return
		}
	}
}
