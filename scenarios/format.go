package scenarios

import "cmp"

// currentFormat is the format that files have unless they name one, and that [Scenario.YAML] writes.
const currentFormat = 2

// migrate gives a scenario from a file of an earlier format the defaults of that format.
func (s *Scenario) migrate(format int) {
	if format == 1 {
		s.Knowledge = cmp.Or(s.Knowledge, knowledgeExact)
		s.Requests.Dispatch = cmp.Or(s.Requests.Dispatch, "least-outstanding")
	}
}
