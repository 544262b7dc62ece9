package live

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/strategies"
)

// exchange is the data for the sequence diagram of one gossip exchange.
type exchange struct {
	Participants []string          `json:"participants"` // i, j, then the other owners whose load moves
	Messages     []message         `json:"messages"`
	TimeS        float64           `json:"time_s"`
	Step         *cluster.PairStep `json:"step"`
	Split        *splitCurve       `json:"split"` // nil unless the exchange is simple
}

type message struct {
	From     string  `json:"from"`
	To       string  `json:"to"`
	Kind     string  `json:"kind"`
	SentS    float64 `json:"sent_s"`
	ArrivedS float64 `json:"arrived_s"`
	Lost     bool    `json:"lost"`
}

// searchDuration is the maximum emulated time that a search for an exchange takes.
const searchDuration = 8 * time.Second

// exchangeSearch is a search for an exchange that matches filter.
type exchangeSearch struct {
	strategy string
	filter   func(*exchange) bool
	from, to time.Duration
	done     chan error // receives exactly one value

	samplesSplits bool // filter accepts only simple exchanges
}

// newSearch starts a search that ends no later than limit.
func (r *run) newSearch(filter func(*exchange) bool, limit time.Duration) (*exchangeSearch, error) {
	makesOffers := func(name string) bool { return slices.Contains(strategies.Lookup(name).Sends, "offer") }
	index := slices.IndexFunc(r.scenario.Strategies, makesOffers)
	if index < 0 {
		return nil, errors.New("only gossip makes exchanges; select it on one side")
	}
	end := min(r.Now()+searchDuration, limit)
	return &exchangeSearch{
		strategy: r.scenario.Strategies[index], filter: filter, from: r.Now(), to: end, done: make(chan error, 1),
	}, nil
}

// advance runs r for one sample, and returns the highest-scoring exchange that just ended and moved load, or nil.
func (s *exchangeSearch) advance(r *run) (best *exchange, err error) {
	const maxDurationS, maxMoves = 0.5, 3
	if r.Now() >= s.to {
		return nil, fmt.Errorf("no matching exchange moved load by %.2f s; flood a server to cause one", s.to.Seconds())
	}
	if err := r.advanceTo(min(r.Now()+cluster.SampleEvery, s.to)); err != nil {
		return nil, err
	}
	events := r.events.listSince(s.strategy, r.Now().Seconds()-eventRetentionS)
	for _, e := range events {
		age := r.Now().Seconds() - e.TimeS
		justEnded := age >= maxDurationS && age <= 2*maxDurationS
		if e.Step == nil || !justEnded || len(e.Step.Moves) > maxMoves {
			continue
		}
		if x := traceExchange(events, e); x.score() > best.score() && s.filter(x) {
			best = x
		}
	}
	if best != nil && s.samplesSplits {
		best.Split, err = r.sampleSplits(s.strategy, best)
	}
	return best, err
}

// score is higher for exchanges with a larger relative cost reduction and more participants.
func (x *exchange) score() float64 {
	if x == nil || len(x.Step.Moves) == 0 || len(x.Messages) < 3 {
		return 0
	}
	return math.Max(1-x.Step.CostAfter/x.Step.CostBefore, 0) * float64(len(x.Participants)-1)
}

// traceExchange collects the messages of a pair step. It correlates them by timestamp, because an actor responds
// at the same emulated time as it receives a message.
func traceExchange(events []cluster.Event, step cluster.Event) *exchange {
	i, j := step.From, step.To
	x := &exchange{Participants: []string{i, j}, TimeS: step.TimeS, Step: step.Step}
	var messages []message
	sendTimes := map[uint64]float64{}
	for _, e := range events {
		involvesPair := e.From == i || e.From == j || e.To == i || e.To == j
		switch {
		case !involvesPair:
		case e.Event == "send":
			sendTimes[e.ID] = e.TimeS
		case sendTimes[e.ID] > 0:
			messages = append(messages, message{e.From, e.To, e.Message, sendTimes[e.ID], e.TimeS, e.Event == "drop"})
		}
	}
	addLatest := func(kind, from, to string, matches func(message) bool) message {
		for _, a := range slices.Backward(messages) {
			if a.Kind == kind && a.From == from && a.To == to && matches(a) {
				x.Messages = append(x.Messages, a)
				return a
			}
		}
		return message{Lost: true}
	}
	sentAt := func(seconds float64) func(message) bool { return func(a message) bool { return a.SentS == seconds } }
	reply := addLatest("reply", j, i, func(a message) bool { return a.ArrivedS == step.TimeS })
	addLatest("offer", i, j, func(a message) bool { return a.ArrivedS <= reply.SentS && !a.Lost })
	notifications := map[string]message{i: {ArrivedS: step.TimeS}, j: addLatest("commit", i, j, sentAt(step.TimeS))}
	for _, move := range step.Step.Moves {
		if !slices.Contains(x.Participants, move.Owner) {
			x.Participants = append(x.Participants, move.Owner)
			notifications[move.Owner] = addLatest("move", i, move.Owner, sentAt(step.TimeS))
		}
		if notification := notifications[move.Owner]; !notification.Lost {
			x.addAnnouncement(messages, move.Owner, i, notification.ArrivedS)
			x.addAnnouncement(messages, move.Owner, j, notification.ArrivedS)
		}
	}
	return x
}

// addAnnouncement adds the first announcement from owner to host since movedS. It can be delayed by one period.
func (x *exchange) addAnnouncement(messages []message, owner, host string, movedS float64) {
	first := slices.IndexFunc(messages, func(a message) bool {
		return a.Kind == "announce" && a.From == owner && a.To == host && a.SentS >= movedS
	})
	if first >= 0 && !slices.Contains(x.Messages, messages[first]) {
		x.Messages = append(x.Messages, messages[first])
	}
}
