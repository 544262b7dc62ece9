package report

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
)

// sequenceDiagram is the messages around a failure.
type sequenceDiagram struct {
	Caption string
	JSON    string // the argument of createDiagram in sequence.js; empty if there was no message
}

type sequenceMessage struct {
	From     string  `json:"from"`
	To       string  `json:"to"`
	Kind     string  `json:"kind"`
	SentS    float64 `json:"sent_s"`
	ArrivedS float64 `json:"arrived_s"`
	IsLost   bool    `json:"lost"`
}

// buildSequenceDiagram shows the last messages of the first failure's host. It returns nil if no failure has a cause.
func buildSequenceDiagram(r Run) *sequenceDiagram {
	const maxParticipants, maxMessages = 6, 24
	index := slices.IndexFunc(r.Expectations, func(v cluster.Verdict) bool { return v.Cause != nil })
	if index < 0 {
		return nil
	}
	cause, strategy := r.Expectations[index].Cause, r.Expectations[index].Strategy
	participants := []string{cause.Host}
	addParticipant := func(name string) bool {
		if !slices.Contains(participants, name) && len(participants) < maxParticipants {
			participants = append(participants, name)
		}
		return slices.Contains(participants, name)
	}
	for _, sender := range cause.Owners[:min(len(cause.Owners), maxParticipants/2)] {
		addParticipant(sender.Name)
	}
	var messages []sequenceMessage
	sendTimes := map[uint64]float64{}
	for _, e := range cause.Messages {
		if sendTime, wasSent := sendTimes[e.ID]; wasSent && addParticipant(e.From) && addParticipant(e.To) {
			messages = append(messages, sequenceMessage{e.From, e.To, e.Message, sendTime, e.TimeS, e.Event == "drop"})
		} else if e.Event == "send" {
			sendTimes[e.ID] = e.TimeS
		}
	}
	if len(messages) == 0 {
		const format = "Under %s, %s sent and received no message in the second before %g s."
		return &sequenceDiagram{Caption: fmt.Sprintf(format, strategy, cause.Host, cause.TimeS)}
	}
	messages = messages[max(len(messages)-maxMessages, 0):]
	data, _ := json.Marshal(map[string]any{"participants": participants, "messages": messages}) // the times are finite
	const format = "The last messages of %s under %s, up to %g s. Times count from the first."
	return &sequenceDiagram{fmt.Sprintf(format, cause.Host, strategy, cause.TimeS), string(data)}
}
