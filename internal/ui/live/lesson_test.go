package live

import (
	"cmp"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
)

var serversFlag = flag.Int("servers", 0, "the size of every lesson's fleet; `emulate serve` starts with 200")

// getFleetSize returns the default fleet size, or a smaller one for a long lesson. The coordinator lesson needs the
// default: a small fleet has too few crashes for a significant difference in one run.
func getFleetSize(l *lesson) int {
	if l.endTime > 10*second && l != lessons[3] {
		return cmp.Or(*serversFlag, 40)
	}
	return cmp.Or(*serversFlag, 200)
}

// claims lists the statements that the lessons and docs/teaching.md make.
var claims = map[string]struct {
	lesson         *lesson
	expectedAnswer string // "" accepts any answer
	holds          func(left, right sideResult, v view) bool
}{
	"relaying beats queueing": {lessons[0], "Over 5%", func(local, gossip sideResult, _ view) bool {
		a, b := local.measure(newInterval(3, 5)).Requests, gossip.measure(newInterval(3, 5)).Requests
		return b.FailedShare < a.FailedShare/10 && b.MeanMS < a.MeanMS/2
	}},
	"selected partners converge faster than random ones": {lessons[1], "Whole tables, short of the optimum",
		func(gossip, uniform sideResult, _ view) bool {
			return gossip.Final.Gap < uniform.Final.Gap && maxFractionError(uniform) == 0
		}},
	"diagram shows lost move": {lessons[2], "It stays where it was", func(gossip, _ sideResult, v view) bool {
		return gossip.Messages.Dropped > gossip.Messages.Sent/10 && v.Exchange != nil &&
			lessons[2].exchangeFilter(v.Exchange)
	}},
	"pair step is near the least total time": {lessons[8], "Until more would save no time",
		func(_, _ sideResult, v view) bool {
			points := v.Exchange.Split.Points
			bestMS := points[v.Exchange.Split.BestIndex].TotalMS
			return bestMS < 0.9*points[0].TotalMS &&
				!slices.ContainsFunc(points, func(p splitPoint) bool { return p.TotalMS < 0.99*bestMS })
		}},
	"last plan holds until servers crash": {lessons[3], "When servers crash",
		func(_, coordinator sideResult, _ view) bool {
			return coordinator.measure(newInterval(8, 11)).UnservedShare == 0
		}},
	"standby takes over": {lessons[3].followUp, "", func(gossip, standby sideResult, _ view) bool {
		return getFailedShare(standby.measure(newInterval(12, 25))) < 2*getFailedShare(gossip.measure(newInterval(12,
			25)))
	}},
	"both recover from partition": {lessons[4], "coordinator", func(gossip, _ sideResult, _ view) bool {
		return gossip.Final.Gap < 0.01
	}},
	"retry storm outlasts surge despite optimal tables": {lessons[5], "Most",
		func(gossip, coordinator sideResult, _ view) bool {
			late, last := gossip.measure(newInterval(20, 22)).Requests, gossip.Series[len(gossip.Series)-1]
			growing := last.Queued > gossip.Series[20*second/cluster.SampleEvery].Queued
			return late.Attempts > 2*late.Count && late.FailedBy.Timeout > late.Count/2 && growing &&
				coordinator.Final.Gap < 0.01
		}},
	"bounded queues end retry storm": {lessons[5].followUp, "Under 1%", func(gossip, _ sideResult, _ view) bool {
		return gossip.Requests.FailedBy.Refused > 10*gossip.Requests.FailedBy.Timeout
	}},
	"only gossip moves load off slow hosts": {lessons[6], "gossip", func(gossip, fixed sideResult, _ view) bool {
		undetected := gossip.measure(interval{10 * second, 10*second + cluster.SampleEvery}).UnservedShare > 0
		return undetected && len(fixed.Final.Down) == 0 && fixed.measure(newInterval(9, 25)).MovedShareS == 0 &&
			gossip.Final.Gap < fixed.Final.Gap/2
	}},
	"proxy is competitive without messages": {lessons[7], "", func(gossip, ewma sideResult, v view) bool {
		a, b := gossip.measure(newInterval(10, 25)), ewma.measure(newInterval(10, 25))
		return ewma.Messages.Sent == 0 && gossip.Messages.Sent > 0 && b.Requests.MeanMS < 2*a.Requests.MeanMS &&
			v.Lesson.Answer == chooseWinner(gossip, ewma, newInterval(10, 25))
	}},
}

var intervalPattern = regexp.MustCompile(`from \d+ to [\d.]+ s`)

func TestLessonClaimsHold(t *testing.T) {
	for name, claim := range claims {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newTestServer(t, fmt.Sprint("failover: 0s\nservers: ", getFleetSize(claim.lesson)))
			if err := s.startLesson(claim.lesson, claim.lesson.strategies); err != nil {
				t.Fatal(err)
			}
			v := s.completeLesson()
			if actual := v.Lesson.Choices[v.Lesson.Answer]; claim.expectedAnswer != "" &&
				actual != claim.expectedAnswer {
				t.Errorf("answer = %q, expected %q: %s", actual, claim.expectedAnswer, v.Lesson.Caption)
			}
			if t.Log(v.Lesson.Choices[v.Lesson.Answer],
				v.Lesson.Caption); !intervalPattern.MatchString(v.Lesson.Caption) {
				t.Error("caption does not state its interval")
			}
			r := s.getResult()
			if left, right := splitResult(r); !claim.holds(left, right, v) || len(r.Failures()) > 0 {
				t.Errorf("claim does not hold: %s %v", v.Lesson.Caption, r.Failures())
			}
		})
	}
}

func TestEveryLessonHasClaim(t *testing.T) {
	claimed := map[*lesson]bool{nil: true}
	for _, claim := range claims {
		claimed[claim.lesson] = true
	}
	for _, l := range lessons {
		if !claimed[l] || !claimed[l.followUp] {
			t.Error(l.title)
		}
	}
}

func TestLessonsRunOnTinyFleets(t *testing.T) {
	for _, source := range []string{"servers: 1", "servers: 2\nrequests: off"} {
		s := newTestServer(t, source)
		for n, l := range lessons {
			err := s.applyAction(action{Type: "lesson", Value: float64(n)})
			if expectError := l.requirement == requiresRequests && !s.run.hasRequests(); expectError != (err != nil) {
				t.Errorf("%q, %s: %v", source, l.title, err)
			} else if !expectError && strings.Contains(s.completeLesson().Lesson.Caption, "NaN") {
				t.Errorf("%q: %s", source, s.lesson.Caption)
			}
		}
	}
}

func TestQuestionAtTimeZeroHidesResults(t *testing.T) {
	s := newTestServer(t, "servers: 30")
	s.mustApply(action{Type: "lesson"}, action{Type: "metrics", Names: []string{"flows"}})
	v := s.getView()
	for _, reading := range v.Panes[0].Readings {
		if reading.Value != "?" {
			t.Errorf("%s shows %s", reading.Label, reading.Value)
		}
	}
	if v.Panes[0].Unserved != "?" || strings.Contains(v.Panes[0].States, "f") ||
		strings.Contains(strings.Join(v.Charts, ""), "polyline") {
		t.Errorf("pane or chart reveals results: %+v", v.Panes[0].Frame)
	}
	if v = s.completeLesson(); !strings.Contains(v.Panes[0].States, "f") {
		t.Error("overloaded servers are still hidden after the lesson")
	}
}

func TestStrategyChangeRestartsLesson(t *testing.T) {
	s := newTestServer(t, "servers: 20")
	s.mustApply(action{Type: "lesson"})
	s.completeLesson()
	s.mustApply(action{Type: "strategies", Names: []string{"coordinator", "ewma"}})
	if v := s.getView(); v.NowS != 0 || v.Lesson.Prediction != -1 || v.Lesson.Caption != "" ||
		!strings.Contains(v.Lesson.Question, "coordinator") {
		t.Fatalf("at %v s: %+v", v.NowS, v.Lesson)
	}
	if c := s.completeLesson().Lesson; c.Choices[c.Answer] == "Over 5%" || !strings.Contains(c.Caption, "Under ewma") {
		t.Errorf("%+v", c)
	}
}

func TestManualFaultAbortsOpenLesson(t *testing.T) {
	s := newTestServer(t, "servers: 5")
	s.mustApply(action{Type: "lesson", Value: 3}, action{Type: "predict"})
	s.tickUntil(func() bool { return s.run.Now() > 7*time.Second })
	s.mustApply(action{Type: "partition", Names: []string{faults.FarHalf}})
	if v := s.getView(); v.Lesson != nil || !strings.Contains(v.AbortNotice, "Press 4") ||
		!strings.Contains(s.notice, "lesson 4") {
		t.Errorf("lesson %+v, abort notice %q, notice %q", v.Lesson, v.AbortNotice, s.notice)
	}
}

func TestRunStopsAtQuestionUntilPrediction(t *testing.T) {
	s := newTestServer(t, "servers: 5")
	s.mustApply(action{Type: "lesson", Value: 3})
	s.tickUntil(func() bool { return !s.isSeeking() })
	s.mustApply(action{Type: "seek", Value: 6.5})
	s.tickUntil(func() bool { return !s.isSeeking() })
	s.mustApply(action{Type: "play"})
	s.tickUntil(func() bool { return !s.playing })
	for _, actionType := range []string{"play", "toggle", "step", "follow"} {
		s.assertRejects(action{Type: actionType}, "make a prediction first")
	}
	if s.run.Now() != s.lesson.questionTime {
		t.Errorf("time = %v, expected %v", s.run.Now(), s.lesson.questionTime)
	}
}

func TestExchangeSearchStopsAtLessonEnd(t *testing.T) {
	s := newTestServer(t, "servers: 1")
	s.mustApply(action{Type: "lesson", Value: 1}, action{Type: "predict"}, action{Type: "follow"})
	s.tickUntil(func() bool { return !s.lesson.isOpen() })
	if s.run.Now() != 2*second {
		t.Errorf("lesson ended at %v, expected 2s", s.run.Now())
	}
}

func TestLessonRestartKeepsSelectedStrategies(t *testing.T) {
	s := newTestServer(t, "servers: 2")
	assertStrategies := func(a action, expected ...string) {
		t.Helper()
		if s.mustApply(a); !slices.Equal(s.run.scenario.Strategies, expected) {
			t.Errorf("%+v: strategies = %v, expected %v", a, s.run.scenario.Strategies, expected)
		}
	}
	coordinatorDies, retryStorm := action{Type: "lesson", Value: 3}, action{Type: "lesson", Value: 5}
	s.mustApply(retryStorm, action{Type: "strategies", Names: []string{"local", "ewma"}})
	assertStrategies(action{Type: "follow-up"}, "local", "ewma")
	assertStrategies(coordinatorDies, "gossip", "coordinator")
	assertStrategies(retryStorm, "local", "ewma")

	s.mustApply(coordinatorDies, action{Type: "strategies", Names: []string{"coordinator", "local"}})
	assertStrategies(action{Type: "follow-up"}, "coordinator-standby", "local")
	assertStrategies(coordinatorDies, "coordinator", "local")
	s.mustApply(action{Type: "strategies", Names: []string{"gossip", "local"}})
	if c := s.completeLesson().Lesson; c.FollowUpLabel != "" {
		t.Errorf("follow-up = %q, expected none without a coordinator", c.FollowUpLabel)
	}
	s.mustApply(action{Type: "reset"})
	assertStrategies(retryStorm, "gossip", "coordinator")
}
