package cluster

import (
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/netem"
)

// Event is one line of a trace.
type Event struct {
	TimeS    float64 `json:"time_s"`
	Strategy string  `json:"strategy"`
	// Event is "send", "deliver", "drop", "pair-step", "route", "request", "fault-on" or "fault-off".
	Event   string `json:"event"`
	From    string `json:"from,omitempty"`
	To      string `json:"to,omitempty"`
	Message string `json:"message,omitempty"` // its kind
	ID      uint64 `json:"id,omitempty"`      // matches a send with its delivery or drop
	// ParentID is the ID of the message whose delivery caused the event. It is 0 for a timer, and in real time.
	ParentID uint64 `json:"parent_id,omitempty"`
	// Body has the fields of a sent message. It is set only with [Options.Trace] or [Options.TraceBodies].
	Body   map[string]any     `json:"body,omitzero"`
	Server string             `json:"server,omitempty"` // whose table has changed
	Table  map[string]float64 `json:"table,omitempty"`  // fractions by host
	// A request has ended at TimeS. From is the owner and To the host of its last attempt.
	Outcome  string        `json:"outcome,omitempty"` // "ok", "offline", "timeout", "refused" or "error"
	IssuedS  float64       `json:"issued_s,omitempty"`
	Attempts int           `json:"attempts,omitempty"`
	Bytes    int           `json:"bytes,omitempty"`
	Cause    netem.Outcome `json:"cause,omitempty"`
	Fault    string        `json:"fault,omitempty"`
	Servers  []string      `json:"servers,omitempty"` // the targets of a fault
	Step     *PairStep     `json:"step,omitempty"`
}

// PairStep holds the metrics of one run of Algorithm 2. Each array has the value at From, then at To.
type PairStep struct {
	CostBefore  float64    `json:"cost_before"`
	CostAfter   float64    `json:"cost_after"`
	LoadBefore  [2]float64 `json:"load_before"`
	LoadAfter   [2]float64 `json:"load_after"`
	PriceBefore [2]float64 `json:"price_before"`
	PriceAfter  [2]float64 `json:"price_after"`
	Moves       []Shift    `json:"moves"`
}

// Shift is one owner's load that a pair step moves to To, or to From if Load is negative.
type Shift struct {
	Owner string  `json:"owner"`
	Load  float64 `json:"load"`
}

func (j *eventBuffer) recordMessage(m netem.Event) {
	if !j.isTraced(m.Time, j.roster.Name(m.From), j.roster.Name(m.To)) {
		return
	}
	e := Event{From: j.roster.Name(m.From), To: j.roster.Name(m.To), Message: m.Topic, ID: m.ID, Bytes: len(m.Payload)}
	switch m.Outcome {
	case netem.Sent:
		if e.Event = "send"; j.options.Trace != nil || j.options.TraceBodies {
			e.Body = j.decodeBody(m.Payload)
		}
	case netem.Delivered:
		e.Event = "deliver"
	default:
		e.Event, e.Cause = "drop", m.Outcome
	}
	j.add(m.Time, e)
}

func (j *eventBuffer) recordFaultTransitions(now time.Duration, turns []faults.Transition) {
	for _, turn := range turns {
		e := Event{Event: "fault-off", Fault: j.getFault(turn.FaultIndex).String()}
		if turn.IsActive {
			e.Event = "fault-on"
		}
		for _, id := range turn.Nodes {
			e.Servers = append(e.Servers, j.roster.Name(id))
		}
		j.add(now, e)
	}
}

func (j *eventBuffer) recordPairStep(now time.Duration, id int, x actors.Exchange) {
	step := &PairStep{
		CostBefore: balance.PairCost(x.I, x.J, x.Before),
		CostAfter:  balance.PairCost(x.I, x.J, x.After),
		Moves:      []Shift{},
	}
	for n, before := range x.Before[:min(len(x.Before), len(x.After))] {
		after := x.After[n]
		step.LoadBefore = [2]float64{step.LoadBefore[0] + before.LoadI, step.LoadBefore[1] + before.LoadJ}
		step.LoadAfter = [2]float64{step.LoadAfter[0] + after.LoadI, step.LoadAfter[1] + after.LoadJ}
		if after.LoadJ != before.LoadJ {
			step.Moves = append(step.Moves, Shift{j.roster.Name(after.Owner), after.LoadJ - before.LoadJ})
		}
	}
	step.PriceBefore = [2]float64{x.I.Price(step.LoadBefore[0]), x.J.Price(step.LoadBefore[1])}
	step.PriceAfter = [2]float64{x.I.Price(step.LoadAfter[0]), x.J.Price(step.LoadAfter[1])}
	j.add(now, Event{Event: "pair-step", From: j.roster.Name(id), To: j.roster.Name(x.Partner), Step: step})
}

func (j *eventBuffer) recordRoute(now time.Duration, id int, table []messages.Route) {
	e := Event{Event: "route", Server: j.roster.Name(id), Table: map[string]float64{}}
	for _, route := range table {
		e.Table[j.roster.Name(route.Host)] += route.Fraction
	}
	j.add(now, e)
}

var outcomeNames = map[requests.Outcome]string{
	requests.Succeeded: "ok", requests.Offline: "offline", requests.TimedOut: "timeout",
	requests.Refused: "refused", requests.Errored: "error",
}

func (j *eventBuffer) recordRequest(r requests.Completion) {
	if r.Outcome == requests.Succeeded && j.options.TraceRequests != "all" {
		return
	}
	e := Event{Event: "request", From: j.roster.Name(r.Origin), Outcome: outcomeNames[r.Outcome]}
	if e.IssuedS, e.Attempts = r.IssueTime.Seconds(), r.AttemptCount; r.Host >= 0 {
		e.From, e.To = j.roster.Name(r.Owner), j.roster.Name(r.Host)
	}
	j.add(r.EndTime, e)
}
