package baseline

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

// WeightsFunc returns one owner's weights for the current members.
type WeightsFunc = func(actors.Env) []messages.Route

// NewFixedStrategy returns `fixed`. If getWeights is nil, all load stays local. If drainUnweighted is true, a host
// without weight gets no request, even from the fallback.
func NewFixedStrategy(config table.Config, getWeights WeightsFunc, drainUnweighted bool) actors.Strategy {
	config.DisableGrowthSpill = true // weights do not depend on load
	return actors.Strategy{
		Name:        "fixed",
		Description: "Ideal fixed weights: the optimum for the true demand, set once, with health checks",
		Sends:       config.ListMessageKinds(),
		Server: func(env actors.Env) actor.Actor {
			return &fixedServer{
				env: env, timing: config.Timing, server: table.NewServer(env, env, config),
				getWeights: getWeights, drainUnweighted: drainUnweighted,
			}
		},
		Colour:       "#666",
		Dashes:       "5 2",
		UsesWeights:  true,
		KeepsToTable: drainUnweighted,
	}
}

// fixedServer is deployed with its weights, so they survive a crash. Its announcements are its health checks, and
// it never evicts a host that has weight.
type fixedServer struct {
	env             actors.Env
	timing          table.Timing
	server          *table.Server
	getWeights      WeightsFunc
	drainUnweighted bool
	weights         []messages.Route
	memberCount     int // for which weights was deployed
}

func (f *fixedServer) Receive(ctx actor.Context) {
	owner := &f.server.Owner
	switch m := ctx.Message().(type) {
	case *actor.Started:
		f.timing.ScheduleFirstTick(f.env)
		f.deployWeights()
	case table.Tick:
		if f.memberCount != f.env.Members() {
			f.deployWeights()
		}
		owner.EvictSuspects(f.isUnweighted)
		f.server.HandleTick()
	case table.LivenessCheck:
		if owner.ReclaimShares() > 0 {
			f.updateRoutes()
		}
	case *actors.Delivery:
		wasSuspect := owner.IsSuspect(m.From)
		f.server.HandleMessage(m.From, m.Message)
		if wasSuspect && !owner.IsSuspect(m.From) {
			f.updateRoutes()
		}
	default:
		f.server.HandleTimer(m)
	}
}

func (f *fixedServer) isUnweighted(host int) bool { return table.FindFraction(f.weights, host) == 0 }

// deployWeights applies the weights for the current members, as an operator does after adding servers.
func (f *fixedServer) deployWeights() {
	f.memberCount = f.env.Members()
	if f.getWeights != nil {
		f.weights = f.getWeights(f.env)
	}
	if f.drainUnweighted {
		f.server.RestrictSpill(f.weights)
	}
	f.updateRoutes()
}

// updateRoutes routes by the weights of the healthy hosts. With none, all load becomes local, unless this server is
// drained: then all weights apply. Local load beyond the local weight counts as displaced.
func (f *fixedServer) updateRoutes() {
	defer f.server.UpdateFailOpen()
	var routes []messages.Route
	var totalWeight, healthyWeight float64
	for _, route := range f.weights {
		totalWeight += route.Fraction
		if route.Fraction > 0 && !f.server.Owner.IsSuspect(route.Host) {
			routes = append(routes, route)
			healthyWeight += route.Fraction
		}
	}
	if totalWeight == 0 {
		return
	}
	f.server.Owner.SetFailOpenWeights(f.weights, totalWeight)
	switch id := f.env.ID(); {
	case healthyWeight == 0 && f.drainUnweighted && f.isUnweighted(id):
		f.server.SetRoutes(f.weights, 0)
	case healthyWeight == 0:
		f.server.SetRoutes([]messages.Route{{Host: id, Fraction: 1}}, 1)
	default:
		for n := range routes {
			routes[n].Fraction /= healthyWeight
		}
		f.server.SetRoutes(routes, table.FindFraction(routes, id)-table.FindFraction(f.weights, id)/totalWeight)
	}
}
