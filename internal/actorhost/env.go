package actorhost

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/netem"
)

// A process implements actors.Env for its actor. No method exposes another node's state.

func (p *process) ID() int                  { return p.id }
func (p *process) Servers() int             { return len(p.topology().Servers) }
func (p *process) Incarnation() int         { return p.incarnation }
func (p *process) Penalty() float64         { return p.runtime.config.PenaltyMS }
func (p *process) Rand() *rand.Rand         { return p.rng }
func (p *process) Log() *zerolog.Logger     { return &p.log }
func (p *process) Context() context.Context { return p.runtime.config.HaltCtx }

func (p *process) Latencies() []float64 { return p.topology().RequestRoundTrips(p.site) }

func (p *process) LatencyTo(host int) float64    { return p.topology().RequestRoundTrip(p.site, host) }
func (p *process) LatencyFrom(owner int) float64 { return p.topology().RequestRoundTrip(owner, p.site) }

func (p *process) RoundTrip(node int) time.Duration {
	out := p.runtime.getHealthyDelay(p.id, node)
	if p.runtime.config.Symmetric {
		return 2 * out
	}
	return out + p.runtime.getHealthyDelay(node, p.id)
}

// RealClock is false even in real time, so that a coordinator's solve takes its modelled time.
func (p *process) RealClock() bool { return false }

func (p *process) Demand() float64        { return p.state.Load().knowledge.Demand }
func (p *process) Load() balance.LoadFunc { return p.state.Load().load }

func (p *process) Now() time.Duration {
	state := p.state.Load()
	elapsed := p.runtime.Network.Now() - state.startTime
	return state.localStartTime + time.Duration(float64(elapsed)*state.clockRate)
}

func (p *process) After(delay time.Duration, timer any) {
	// Rounding up prevents a timer from firing before it is due on the actor's clock.
	delay = time.Duration(math.Ceil(float64(delay) / p.state.Load().clockRate))
	p.runtime.Network.After(max(delay, 1), func(due time.Duration) {
		switch {
		case p.isStopped.Load():
		case p.state.Load().isPaused:
			p.overdueTimers = append(p.overdueTimers, timer)
		default:
			p.post(timer, due)
		}
	})
}

func (p *process) Send(to int, m messages.Message) {
	payload, err := p.codec.Encode(m)
	if to < 0 || to >= len(p.runtime.nodes) {
		err = fmt.Errorf("cannot send to node %d: the ID must be in [0, %d)", to, len(p.runtime.nodes))
	}
	if err != nil {
		p.runtime.fail(p, err)
	}
	if p.isStopped.Load() {
		return
	}
	if p.hasPendingExchange {
		p.exchange.RecordSent(m)
	}
	p.runtime.send(netem.Link{From: p.id, To: to, Topic: messages.KindName(m)}, payload)
}

func (p *process) Route(table []messages.Route) {
	p.runtime.config.Listener.OnRoute(p.id, table, p.isServer() && !p.isStopped.Load())
}

func (p *process) Exchanged(step actors.Exchange) {
	p.checkExchange()
	if p.exchange == nil {
		p.exchange = new(Exchange)
	}
	p.exchange.Reset(p.id, step)
	p.hasPendingExchange = true
	if entry := p.log.Debug(); entry.Enabled() {
		saved := balance.PairCost(step.I, step.J, step.Before) - balance.PairCost(step.I, step.J, step.After)
		entry.Int("partner", step.Partner).Float64("saved_ms", saved).Msg("pair step")
	}
	p.runtime.config.Listener.OnPairStep(p.id, step)
}

// checkExchange passes the reported pair step, if any, and the moves sent after it to the listener.
func (p *process) checkExchange() {
	if !p.hasPendingExchange {
		return
	}
	p.hasPendingExchange = false
	p.runtime.config.Listener.OnExchange(p.exchange)
}

func (p *process) SinceAnswer(host int) (time.Duration, bool) {
	if !p.isServer() {
		return 0, false
	}
	return p.runtime.config.Listener.SinceResponse(p.id, host)
}

func (p *process) Record(event any) { p.runtime.config.Listener.OnRecord(p.id, event) }

func (p *process) Routes() []messages.Route { return p.initialTable }

func (p *process) EstimateGap(gap float64) {
	p.runtime.mu.Lock()
	defer p.runtime.mu.Unlock()
	p.estimatedGap = gap
}
