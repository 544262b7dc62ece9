package gossip

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/exchange"
	"github.com/impatient-lab/impatient/actors/internal/table"
)

// NewUniformStrategy returns `gossip-uniform`, the paper's Algorithm 3.
func NewUniformStrategy(config table.Config) actors.Strategy {
	return actors.Strategy{
		Name:        "gossip-uniform",
		Description: "Gossip with random partners: the paper's Algorithm 3, one exchange each period",
		Sends:       config.ListMessageKinds("offer", "refuse", "reply", "commit", "move"),
		Server: func(env actors.Env) actor.Actor {
			return &uniformGossiper{env: env, exchanger: exchange.New(env, env, config)}
		},
		Colour:  "#56b4e9",
		Dashes:  "7 3",
		Default: true,
	}
}

// uniformGossiper offers one exchange each period, to a member sampled uniformly.
type uniformGossiper struct {
	env       actors.Env
	exchanger *exchange.Exchanger
}

func (u *uniformGossiper) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		u.exchanger.Server().Start()
	case table.Tick:
		u.exchanger.HandleTick()
		if u.exchanger.CanStart(false) && u.env.Members() > 1 {
			u.exchanger.SendOffer(u.samplePartner(), false)
		}
	case table.LivenessCheck:
		u.exchanger.Server().HandleLivenessCheck()
	case exchange.Timeout:
		u.exchanger.HandleTimeout(m)
	case *actors.Delivery:
		u.exchanger.HandleMessage(m.From, m.Message)
	default:
		u.exchanger.Server().HandleTimer(m)
	}
}

func (u *uniformGossiper) samplePartner() int {
	serverCount := u.env.Servers()
	for {
		if partner := (u.env.ID() + 1 + u.env.Rand().IntN(serverCount-1)) % serverCount; u.env.IsMember(partner) {
			return partner
		}
	}
}
