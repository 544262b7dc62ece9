package live

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// lesson is a question and the run that answers it. It works with any two strategies: the placeholders {left} and
// {right} in question and choices expand to their names.
type lesson struct {
	title, question string
	choices         []string
	strategies      []string

	questionTime, endTime time.Duration
	intervals             []interval // the intervals that evaluate measures
	speed                 float64
	requirement           requirement
	configure             func(*scenarios.Scenario) // optional
	script                []action
	exchangeFilter        func(*exchange) bool // if set, selects an exchange to show at the end
	samplesSplits         bool                 // the student steps through that exchange, which must be simple

	// evaluate derives the correct choice and the caption from the results.
	evaluate func(left, right sideResult) (choice int, caption string)
	// explanations is keyed by choice. The correct choice's is added to the caption only for the default strategies.
	explanations map[int]string

	followUp      *lesson // the same question with one change
	followUpLabel string
	replacements  map[string]string // in a follow-up: old strategy name to new
}

// requirement is the feature that a lesson needs from the run.
type requirement int

const (
	requiresNothing requirement = iota
	requiresTables
	requiresRequests
)

// sideResult is the result of the left or right strategy.
type sideResult struct {
	cluster.StrategyResult
	serverCount int
	penalty     time.Duration
}

func splitResult(r *cluster.Result) (left, right sideResult) {
	return sideResult{r.Strategies[0], r.Servers, r.Replay.Penalty},
		sideResult{r.Strategies[1], r.Servers, r.Replay.Penalty}
}

// interval is a time range of a lesson's run. A caption states the interval of each metric.
type interval struct{ from, to time.Duration }

func newInterval(from, to time.Duration) interval {
	return interval{from * time.Second, to * time.Second}
}

func (s interval) String() string {
	return fmt.Sprintf("from %s to %s", text.FormatDecimal(s.from.Seconds()), text.FormatSeconds(s.to.Seconds()))
}

func (s sideResult) measure(window interval) metrics.Interval {
	return metrics.NewInterval(s.Between("", window.from, window.to), s.StrategyResult, s.serverCount)
}

// endTime returns the time at which the run was stopped.
func (s sideResult) endTime() time.Duration { return s.Series[len(s.Series)-1].Time }

// outperforms reports whether s is significantly better than other during window.
func (s sideResult) outperforms(other sideResult, window interval) bool {
	ranking := cluster.Rank(window.from, window.to, s.StrategyResult, other.StrategyResult)
	return slices.Equal(ranking.Best, []string{s.Name})
}

// formatRanking formats the metric that outperforms compares.
func formatRanking(a, b sideResult, window interval) string {
	key := cluster.Rank(window.from, window.to, a.StrategyResult, b.StrategyResult).Figure
	comparison := formatMetric(key, a.measure(window)) + " against " + formatMetric(key, b.measure(window))
	if key == stats.MissedShareKey {
		return "Failed or too slow: " + comparison + "."
	}
	return "With each failure as " + text.FormatSeconds(a.penalty.Seconds()) + ", the mean is " + comparison + "."
}

// prompt is a lesson's text with the strategy names filled in.
type prompt struct {
	Title    string   `json:"title"`
	Question string   `json:"question"`
	Choices  []string `json:"choices"`
}

func (l *lesson) formatPrompt(pair []string) prompt {
	names := strings.NewReplacer("{left}", pair[0], "{right}", pair[1])
	p := prompt{Title: l.title, Question: names.Replace(l.question)}
	for _, choice := range l.choices {
		p.Choices = append(p.Choices, names.Replace(choice))
	}
	return p
}

func listPrompts() (prompts []prompt) {
	for _, l := range lessons {
		prompts = append(prompts, l.formatPrompt(l.strategies))
	}
	return prompts
}

// activeLesson is a lesson in progress.
type activeLesson struct {
	*lesson `json:"-"`
	prompt
	Prediction    int    `json:"prediction"`      // index into Choices, or -1
	Answer        int    `json:"answer"`          // index of the correct choice
	Caption       string `json:"caption"`         // empty until the lesson has finished
	FollowUpLabel string `json:"follow_up_label"` // empty if no follow-up is available
	searchStarted bool
}

// isOpen reports whether l is non-nil and has not been evaluated yet.
func (c *activeLesson) isOpen() bool { return c != nil && c.Caption == "" }

func (c *activeLesson) awaitsPrediction() bool { return c.isOpen() && c.Prediction < 0 }

var errPredictionRequired = errors.New("that would reveal the answer; make a prediction first")

// number returns the lesson's 1-based number, which is its keyboard shortcut. A follow-up shares it.
func (l *lesson) number() int {
	return 1 + slices.IndexFunc(lessons, func(other *lesson) bool { return other.title == l.title })
}

// hidesResults reports whether a question at time 0 awaits a prediction. The initial metrics would answer it.
func (s *session) hidesResults() bool {
	return s.lesson.awaitsPrediction() && s.lesson.questionTime == 0
}

func (s *session) startLessonByIndex(index int) error {
	if index < 0 || index >= len(lessons) {
		return fmt.Errorf("lesson number must be in [1, %d], got %d", len(lessons), index+1)
	}
	l := lessons[index]
	if pair := s.strategiesByLesson[l.title]; pair != nil {
		return s.startLesson(l, pair)
	}
	return s.startLesson(l, l.strategies)
}

// restartLessonWith restarts the active lesson with pair, and remembers pair for that lesson.
func (s *session) restartLessonWith(pair []string) error {
	if err := s.startLesson(s.lesson.lesson, pair); err != nil {
		return err
	}
	if s.strategiesByLesson == nil {
		s.strategiesByLesson = map[string][]string{}
	}
	s.strategiesByLesson[s.lesson.title] = pair
	return nil
}

func (s *session) startFollowUp() error {
	if s.lesson == nil || s.lesson.followUp == nil {
		return errors.New("there is no follow-up question")
	}
	pair, _ := s.lesson.followUp.replaceStrategies(s.run.scenario.Strategies)
	return s.startLesson(s.lesson.followUp, pair)
}

// replaceStrategies applies l.replacements to current. ok is false if l has replacements and none applies, or if
// both sides would be the same.
func (l *lesson) replaceStrategies(current []string) (pair []string, ok bool) {
	for _, name := range current {
		pair = append(pair, cmp.Or(l.replacements[name], name))
	}
	changed := l.replacements == nil || !slices.Equal(pair, current)
	return pair, changed && pair[0] != pair[1]
}

// startLesson runs l up to its question time.
func (s *session) startLesson(l *lesson, pair []string) error {
	if l.requirement == requiresRequests && !s.run.hasRequests() {
		return errors.New("this lesson requires single requests, and this run has flows only")
	}
	for _, name := range pair {
		if l.requirement == requiresTables && strategies.Lookup(name).NoTables {
			return fmt.Errorf("this lesson requires routing tables, and %s has none; Start again to watch it", name)
		}
	}
	scenario := s.baseScenario
	scenario.Strategies, scenario.Duration = pair, EndlessDuration
	scenario.Faults, scenario.Phases = nil, nil
	if l.configure != nil {
		l.configure(&scenario)
	}
	marks := []time.Duration{l.endTime}
	for _, window := range l.intervals {
		marks = append(marks, window.from, window.to)
	}
	if err := s.startRun(runConfig{scenario, marks, l.script}); err != nil {
		return err
	}
	s.lesson = &activeLesson{lesson: l, prompt: l.formatPrompt(pair), Prediction: -1}
	s.playing, s.speed, s.showFlows = false, l.speed, l.requirement == requiresTables
	s.startSeek(l.questionTime)
	return nil
}

func (s *session) recordPrediction(choice int) error {
	if s.lesson == nil {
		return errors.New("no question is open")
	}
	if !s.lesson.isOpen() {
		return fmt.Errorf("the lesson has finished; press %d to restart it", s.lesson.number())
	}
	if !s.lesson.awaitsPrediction() && s.run.Now() > s.lesson.questionTime {
		return fmt.Errorf("the prediction is locked, since the run has gone on; press %d to restart", s.lesson.number())
	}
	if choice < 0 || choice >= len(s.lesson.Choices) {
		return fmt.Errorf("choice must be in [1, %d], got %d", len(s.lesson.Choices), choice+1)
	}
	s.lesson.Prediction, s.playing = choice, true
	return nil
}

// finishLesson evaluates the lesson. If it has an exchangeFilter, the first call only starts the search.
func (s *session) finishLesson() {
	l := s.lesson
	s.playing = false
	if l.exchangeFilter != nil && !l.searchStarted {
		l.searchStarted = true
		s.search, _ = s.run.newSearch(l.exchangeFilter, EndlessDuration) // the diagram is optional
		if s.search != nil {
			s.search.samplesSplits = l.samplesSplits
		}
		return
	}
	l.Answer, l.Caption = l.evaluate(splitResult(s.run.Result()))
	usesDefaults := slices.Equal(s.run.scenario.Strategies, l.strategies)
	if explanation := l.explanations[l.Answer]; explanation != "" && usesDefaults {
		l.Caption += " " + explanation
	}
	if l.followUp == nil {
		return
	}
	if _, ok := l.followUp.replaceStrategies(s.run.scenario.Strategies); ok {
		l.FollowUpLabel = l.followUpLabel
	}
}
