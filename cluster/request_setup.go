package cluster

import (
	"fmt"

	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxCurveError is the relative error above which a run warns that a host deviates from its measured curve.
const maxCurveError = 0.1

// requestSetup is the configuration shared by the engines of all strategies.
type requestSetup struct {
	scenarios.Requests
	queues          []requests.Queue // by server
	curves          map[int]*requests.Curve
	notes, warnings []string
}

func (r requestSetup) isEnabled() bool { return r.Mode == "on" }

const agentKnowledge = "agent"

func isMeasuredKnowledge(s scenarios.Scenario) bool {
	return s.Knowledge == "measured" || s.Knowledge == agentKnowledge
}

func setUpRequests(s scenarios.Scenario, w *scenarios.Environment) (requestSetup, error) {
	settings, note, err := s.ResolveRequests(w)
	if err != nil {
		return requestSetup{}, err
	}
	setup := requestSetup{Requests: settings}
	if note != "" {
		setup.notes = append(setup.notes, note)
	}
	if setup.isEnabled() {
		setup.buildHosts(w.Servers)
	}
	return setup, nil
}

func (r *requestSetup) buildHosts(servers []scenarios.Server) {
	r.curves = map[int]*requests.Curve{}
	curveCache := map[string]*requests.Curve{} // a cache, since many servers share one curve
	var worstError requests.FitError
	worstServer := ""
	for id, server := range servers {
		if queue, isExact := requests.ExactQueue(server.Load); isExact {
			r.queues = append(r.queues, queue)
			continue
		}
		key := fmt.Sprintf("%#v", server.Load)
		if curveCache[key] == nil {
			curveCache[key] = requests.FitCurve(server.Load)
		}
		curve := curveCache[key]
		r.queues, r.curves[id] = append(r.queues, curve.Queue), curve
		if worstServer == "" || curve.WorstError.RelativeError() > worstError.RelativeError() {
			worstError, worstServer = curve.WorstError, server.Name
		}
	}
	if worstServer != "" && worstError.RelativeError() > maxCurveError {
		r.warnings = append(r.warnings, fmt.Sprintf(
			"no queue follows the curve of %q: single requests are at worst %.0f%% off, at a load of %.4g, "+
				"where they take %.4g ms and the curve says %.4g ms",
			worstServer, 100*worstError.RelativeError(), worstError.Load, worstError.EmulatedMS, worstError.MeasuredMS))
	}
}
