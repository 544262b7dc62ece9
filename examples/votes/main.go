// Command votes is emulate with a strategy that has a planted bug, and an invariant that finds it.
package main

import (
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cli"
	"github.com/impatient-lab/impatient/messages"
)

var votes = actors.Strategy{
	Name:        "votes",
	Description: "Each server counts the votes of another",
	Server:      newVoter,
	Sends:       []string{"vote"},
	NewChecker:  func() actors.Checker { return voteChecker{} },
}

func main() { cli.Main(votes) }

const votePeriod = 250 * time.Millisecond

type (
	voteTimer struct{}
	// countedVote is the event that a server records when it counts a vote.
	countedVote struct {
		voter int
		id    string
	}
)

func newVoter(env actors.Env) actor.Actor {
	env.After(votePeriod, voteTimer{})
	return actor.ReceiveFunc(func(ctx actor.Context) {
		switch m := ctx.Message().(type) {
		case voteTimer:
			env.Send((env.ID()+1)%env.Members(), &messages.Custom{Kind: "vote", Data: []byte(env.Now().String())})
			env.After(votePeriod, voteTimer{})
		case *actors.Delivery:
			if vote, isVote := m.Message.(*messages.Custom); isVote {
				env.Record(countedVote{m.From, string(vote.Data)}) // the bug: it does not check for a duplicate
			}
		}
	})
}

// voteChecker holds the votes that have been counted in one run.
type voteChecker map[countedVote]bool

func (c voteChecker) Check(_ time.Duration, _ int, event any) error {
	vote := event.(countedVote)
	if c[vote] {
		return fmt.Errorf("the vote of server %d at %s was counted twice", vote.voter, vote.id)
	}
	c[vote] = true
	return nil
}
