package baseline

import (
	"context"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/picker"
)

// Fleet is the fault-free fleet for which a static configuration is exported. With the zero value, or if Context is
// cancelled during the planning, all load stays local.
type Fleet struct {
	Context context.Context
	Servers []fleet.Server
	Problem *balance.Problem
}

// exportByMembership returns a function that gives the result of export for the servers that have joined.
func exportByMembership[T any](f Fleet, export func(context.Context, deploy.Plan) T) func(picker.Env) T {
	var none T
	if f.Problem == nil {
		return func(picker.Env) T { return none }
	}
	getExport := deploy.CacheByMembership(f.Problem, func(p *balance.Problem) T {
		plan, err := deploy.SolveOptimal(f.Context, p)
		if err != nil {
			return none
		}
		return export(f.Context, plan)
	})
	return func(env picker.Env) T { return getExport(func(id int) bool { return !env.Host(id).Absent }) }
}

// hostHealth holds the results of a backend's health checks.
type hostHealth struct {
	env      picker.Env
	downByID map[int]bool // has an entry for each host that is checked
	onChange func()
}

func newHostHealth(env picker.Env, onChange func()) *hostHealth {
	return &hostHealth{env: env, downByID: map[int]bool{}, onChange: onChange}
}

func (h *hostHealth) isDown(host int) bool { return h.downByID[host] }

// watch starts to check host, unless it is checked already.
func (h *hostHealth) watch(host int) {
	if _, isChecked := h.downByID[host]; isChecked {
		return
	}
	h.downByID[host] = false
	picker.Watch(h.env, host, picker.NewHAProxyCheck(h.env.Host(host).RoundTripMS), func(isUp bool) {
		h.downByID[host] = !isUp
		h.onChange()
	})
}
