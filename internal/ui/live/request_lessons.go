package live

import (
	"fmt"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

func newRetryStormLesson() *lesson {
	const surge = " Demand triples from 6 s to 10 s. Ten seconds later, how many requests fail under {left}?"
	afterSurge := newInterval(20, 22)
	unbounded := lesson{
		title:        "Retry storm",
		question:     "Clients retry three times, and queues have no bound." + surge,
		choices:      []string{"Under 1%", "Some", "Most"},
		strategies:   []string{"gossip", "coordinator"},
		requirement:  requiresRequests,
		questionTime: 5 * second, endTime: 27 * second, intervals: []interval{afterSurge}, speed: 1,
		configure: func(s *scenarios.Scenario) {
			s.Requests.Retries, s.Requests.RetryBudget, s.Requests.MaxWait = 3, nil, new(faults.Never)
		},
		script: []action{
			{Type: "flood", Names: []string{faults.AllServers}, Value: 3, time: 6 * second},
			{Type: "heal", time: 10 * second},
		},
		evaluate: func(left, right sideResult) (int, string) {
			a, b := left.measure(afterSurge), right.measure(afterSurge)
			attempts := float64(a.Requests.Attempts) / float64(max(a.Requests.Count, 1))
			return findBucket(getFailedShare(a), 0.01, 0.5), fmt.Sprintf(
				"Of the requests %v, %s failed under %s, with %.1f attempts for each, and %s under %s.",
				afterSurge, text.FormatPercent(getFailedShare(a)), left.Name, attempts,
				text.FormatPercent(getFailedShare(b)), right.Name)
		},
		explanations: map[int]string{
			2: "Hosts work on requests whose clients have given up, and the retries keep the queues long.",
		},
	}
	bounded := unbounded
	bounded.question = "Clients still retry three times, but a host refuses what would wait over half the timeout." +
		surge
	bounded.configure = func(s *scenarios.Scenario) {
		s.Requests.Retries, s.Requests.RetryBudget, s.Requests.MaxWait = 3, nil, nil
	}
	bounded.explanations = map[int]string{
		0: "What a host accepts it answers in time, so no work is wasted and the storm dies out.",
	}
	unbounded.followUp, unbounded.followUpLabel = &bounded, "Again, with bounded queues"
	return &unbounded
}

func newGrayFailureLesson() *lesson {
	slowed := newInterval(15, 25)
	return &lesson{
		title: "Gray failure",
		question: "At 10 s, one server in four drops to 40% of its speed. " +
			"Nobody is told, and it passes every health check. Whose users do better?",
		choices:      []string{"{left}", "No clear winner", "{right}"},
		strategies:   []string{"gossip", "fixed"},
		requirement:  requiresRequests,
		questionTime: 9 * second, endTime: 26 * second, intervals: []interval{slowed}, speed: 1,
		configure: func(s *scenarios.Scenario) { s.Knowledge = "measured" },
		script:    []action{{Type: "slow", serverStride: 4, time: 10 * second}},
		evaluate: func(left, right sideResult) (int, string) {
			return chooseWinner(left, right, slowed), formatRequestResults(left, right, slowed)
		},
		explanations: map[int]string{0: "Gossip's servers time their own work and raise their prices. " +
			"Fixed weights change only for a host that stops responding."},
	}
}

func newNoMessagesLesson() *lesson {
	crashes := newInterval(10, 25)
	return &lesson{
		title: "No messages",
		question: "Servers know only what they measure, and from 10 s some crash now and then. " +
			"A proxy such as ewma needs no messages. Whose users do better?",
		choices:    []string{"{left}", "No clear winner", "{right}"},
		strategies: []string{"gossip", "ewma"},
		endTime:    26 * second, intervals: []interval{crashes}, speed: 1, requirement: requiresRequests,
		configure: func(s *scenarios.Scenario) { s.Knowledge = "measured" },
		script:    []action{{Type: "churn", Value: 0.1, time: crashes.from}},
		evaluate: func(left, right sideResult) (int, string) {
			formatMessageRate := func(s sideResult) string {
				return formatMetric("messages_per_server_s", s.measure(crashes))
			}
			return chooseWinner(left, right, crashes), fmt.Sprintf(
				"%s Messages for each server and second: %s against %s.",
				formatRequestResults(left, right, crashes), formatMessageRate(left), formatMessageRate(right))
		},
	}
}

// chooseWinner returns 0 if left outperforms right, 2 if right outperforms left, and otherwise 1.
func chooseWinner(left, right sideResult, window interval) int {
	switch {
	case left.outperforms(right, window):
		return 0
	case right.outperforms(left, window):
		return 2
	}
	return 1
}

func formatRequestResults(left, right sideResult, window interval) string {
	formatSide := func(s sideResult) string {
		stats := s.measure(window)
		return fmt.Sprintf("%s failed under %s, with a mean of %s and a p99 of %s",
			formatMetric("failed_share", stats), s.Name, formatMetric("mean_ms", stats), formatMetric("p99_ms", stats))
	}
	return fmt.Sprintf("Of the requests %v, %s; %s. %s",
		window, formatSide(left), formatSide(right), formatRanking(left, right, window))
}
