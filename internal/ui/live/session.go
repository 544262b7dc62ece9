package live

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	tickInterval = 25 * time.Millisecond
	// maxTickDuration limits how long a tick holds the lock, so that views and actions are not starved.
	maxTickDuration = 100 * time.Millisecond
	maxSpeed        = 100
)

// session is the single run that all browser tabs share. It never blocks on a client.
type session struct {
	mu           sync.Mutex
	baseScenario scenarios.Scenario
	run          run

	playing         bool
	speed           float64
	showFlows       bool          // show flow metrics even if the run has requests
	seekFrom        time.Duration // the time at which the current seek started
	seekTo          time.Duration // the run advances at maximum speed until this time
	search          *exchangeSearch
	steppedStrategy string // the strategy whose last message is displayed
	exchange        *exchange
	runErr          error

	lesson             *activeLesson
	strategiesByLesson map[string][]string // the user's selection, by lesson title
	abortNotice        string              // set if a manual fault aborted the lesson
	notice             string              // the notice for the current action
}

// startRun starts a new run. On error, s is unchanged.
func (s *session) startRun(config runConfig) error {
	if err := s.restart(config, 0); err != nil {
		return err
	}
	s.run.horizon, s.speed, s.showFlows = 0, 1, false
	s.lesson, s.abortNotice = nil, ""
	return nil
}

// restart returns to time 0, and then seeks to seekTarget.
func (s *session) restart(config runConfig, seekTarget time.Duration) error {
	if err := s.run.restart(config); err != nil {
		return err
	}
	s.runErr = nil
	s.startSeek(seekTarget)
	return nil
}

func (s *session) startSeek(target time.Duration) {
	s.interrupt()
	s.seekFrom, s.seekTo, s.exchange = s.run.Now(), target, nil
}

// interrupt stops a seek or a search at the current time.
func (s *session) interrupt() {
	s.seekTo = 0
	s.endSearch(nil)
}

func (s *session) endSearch(err error) {
	if s.search != nil {
		s.search.done <- err
		s.search = nil
	}
}

func (s *session) isSeeking() bool {
	return s.run.Now() < s.seekTo && !s.run.hasEnded() && s.runErr == nil
}

// runClock advances the run with the wall clock until ctx is done.
func (s *session) runClock(ctx context.Context) {
	for last := time.Now(); ctx.Err() == nil; {
		now := time.Now()
		s.tick(now.Sub(last))
		last = now
		time.Sleep(max(tickInterval-time.Since(now), time.Millisecond))
	}
}

// tick advances the run by the elapsed wall time, scaled by speed. It stops early after maxTickDuration.
func (s *session) tick(elapsed time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.search != nil {
		s.advanceSearch()
		return
	}
	target := s.seekTo
	if s.playing && !s.isSeeking() {
		target = s.run.Now() + time.Duration(s.speed*float64(min(elapsed, time.Second)))
	}
	target = min(target, s.timeLimit())
	for started := time.Now(); time.Since(started) < maxTickDuration; {
		if s.run.Now() >= target || s.run.hasEnded() || s.runErr != nil {
			break
		}
		s.runErr = s.run.advanceTo(min(target, s.run.Now()+cluster.SampleEvery))
	}
	if s.lesson.isOpen() && s.run.Now() >= s.lesson.endTime {
		s.finishLesson()
	}
	s.playing = s.playing && s.checkCanAdvance() == nil
}

// timeLimit returns the time that the run must not pass. A lesson stops at its question, and again at its end.
func (s *session) timeLimit() time.Duration {
	switch {
	case s.lesson.awaitsPrediction():
		return s.lesson.questionTime
	case s.lesson.isOpen():
		return s.lesson.endTime
	}
	return s.run.scenario.Duration
}

// checkCanAdvance returns an error if the run cannot advance.
func (s *session) checkCanAdvance() error {
	switch {
	case s.runErr != nil:
		return errors.New("the run failed; rewind, or start again")
	case s.run.hasEnded():
		return errors.New("the scenario has ended; rewind, or start again")
	case s.lesson.awaitsPrediction() && s.run.Now() >= s.lesson.questionTime:
		return errPredictionRequired
	}
	return nil
}

func (s *session) advanceSearch() {
	found, err := s.search.advance(&s.run)
	if found != nil || err != nil {
		s.exchange = found
		s.endSearch(err)
	}
}
