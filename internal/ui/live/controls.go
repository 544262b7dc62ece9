package live

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/strategies"
)

// execute applies a. If a starts an exchange search, it blocks until the search ends.
// notice describes an effect that the user may not expect.
func (s *session) execute(ctx context.Context, a action) (notice string, err error) {
	s.mu.Lock()
	err = s.applyAction(a)
	notice, search := s.notice, s.search
	s.mu.Unlock()
	if err != nil || a.Type != "follow" {
		return notice, err
	}
	select {
	case err := <-search.done:
		return notice, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func (s *session) applyAction(a action) error {
	s.steppedStrategy, s.notice = "", ""
	previous := s.lesson
	err := s.dispatchAction(a)
	sameLesson := s.lesson != nil && previous != nil && s.lesson.title == previous.title
	if previous.isOpen() && !sameLesson {
		s.notice = fmt.Sprintf("that ended the question of lesson %d before its answer", previous.number())
	}
	return err
}

func (s *session) dispatchAction(a action) error {
	switch a.Type {
	case "play":
		return s.play()
	case "pause":
		s.pause()
	case "toggle":
		if !s.playing {
			return s.play()
		}
		s.pause()
	case "stop": // the page then shows the routing tables
		if s.hidesResults() {
			return errPredictionRequired
		}
		s.pause()
	case "speed":
		s.speed = min(max(a.Value, 0.01), maxSpeed)
	case "metrics":
		s.showFlows = slices.Contains(a.Names, "flows")
	case "seek":
		seconds := min(max(a.Value, 0), s.run.horizon.Seconds())
		return s.seek(time.Duration(math.Round(1e9 * seconds)))
	case "step":
		return s.stepMessage()
	case "follow":
		return s.followExchange(a.Nodes)
	case "strategies":
		return s.setStrategies(a.Names)
	case "reset":
		s.playing, s.strategiesByLesson = true, nil
		return s.startRun(runConfig{scenario: s.baseScenario})
	case "save": // only checks that the download would succeed
		_, err := s.run.exportScenario()
		return err
	case "homework": // likewise
		_, err := s.run.exportHomework()
		return err
	case "lesson":
		return s.startLessonByIndex(int(a.Value))
	case "follow-up":
		return s.startFollowUp()
	case "predict":
		return s.recordPrediction(int(a.Value))
	default:
		return s.applyChange(a)
	}
	return nil
}

func (s *session) play() error {
	if err := s.checkCanAdvance(); err != nil {
		return err
	}
	s.endSearch(nil)
	s.playing, s.exchange = true, nil
	return nil
}

func (s *session) pause() {
	s.interrupt()
	s.playing, s.exchange = false, nil
}

// stepMessage advances to the next message of the first displayed strategy that sends messages.
func (s *session) stepMessage() error {
	names := s.run.scenario.Strategies
	senderIndex := slices.IndexFunc(names, func(name string) bool { return len(strategies.Lookup(name).Sends) > 0 })
	if senderIndex < 0 {
		return fmt.Errorf("neither %s nor %s sends messages", names[0], names[1])
	}
	if err := s.checkCanAdvance(); err != nil {
		return err
	}
	s.pause()
	s.steppedStrategy = names[senderIndex]
	return s.run.stepMessage(s.steppedStrategy)
}

func (s *session) seek(target time.Duration) error {
	if target < s.run.Now() {
		return s.restart(s.run.runConfig, target)
	}
	s.startSeek(target)
	return nil
}

// followExchange starts a search for an exchange that involves serverIDs[0], or any exchange if serverIDs is empty.
func (s *session) followExchange(serverIDs []int) error {
	if err := s.checkCanAdvance(); err != nil {
		return err
	}
	servers := s.run.Topology().Servers
	filter := func(*exchange) bool { return true }
	if len(serverIDs) > 0 {
		id := serverIDs[0]
		if id < 0 || id >= len(servers) {
			return fmt.Errorf("server ID must be in [0, %d), got %d", len(servers), id)
		}
		filter = func(x *exchange) bool { return slices.Contains(x.Participants, servers[id].Name) }
	}
	search, err := s.run.newSearch(filter, s.timeLimit())
	if err != nil {
		return err
	}
	s.pause()
	s.search = search
	return nil
}

// setStrategies replays the run so far with pair. An active lesson restarts with pair instead.
func (s *session) setStrategies(pair []string) error {
	if len(pair) != 2 {
		return fmt.Errorf("names must have 2 strategies, got %d", len(pair))
	}
	if s.lesson != nil {
		return s.restartLessonWith(pair)
	}
	config := s.run.runConfig
	config.scenario.Strategies = pair
	return s.restart(config, max(s.seekTo, s.run.Now()))
}
