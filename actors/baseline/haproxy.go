package baseline

import (
	"context"
	"slices"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
)

// NewHAProxyStrategy returns `haproxy`, deployed for fleet. It uses dispatch if HAProxy has that, and otherwise round
// robin.
func NewHAProxyStrategy(fleet Fleet, dispatch picker.Dispatch) actors.Strategy {
	if dispatch.HAProxy == "" {
		dispatch.New = picker.NewRoundRobin
	}
	getSites := exportByMembership(fleet, func(ctx context.Context, plan deploy.Plan) []deploy.Site {
		domains := deploy.ListDomains(fleet.Servers, plan.Problem)
		sites, _ := deploy.HAProxyScale.BuildSites(ctx, plan, domains, func(int, int) {})
		return sites
	})
	return actors.Strategy{
		Name:        "haproxy",
		Description: "The export to HAProxy: fixed weights, health checks, and a plan for the loss of each host or zone",
		Server:      newNoopServer,
		Colour:      "#44aa99",
		Dashes:      "4 2",
		NoTables:    true,
		Picker: func(env picker.Env) picker.Picker {
			b := &haproxyBackend{env: env, dispatch: dispatch.New(env), ruleAttempts: map[int]int{}}
			b.health = newHostHealth(env, b.updateRoutes)
			b.exportSite = func() deploy.Site {
				if sites := getSites(env); sites != nil {
					return sites[env.ID()]
				}
				return deploy.Site{Weights: deploy.Table{{Host: env.ID(), Weight: 1}}}
			}
			b.HostsJoined(nil)
			return b
		},
	}
}

// haproxyBackend picks hosts as HAProxy does with the exported backend of one owner.
type haproxyBackend struct {
	env        picker.Env
	exportSite func() deploy.Site // for the current members
	site       deploy.Site
	backups    []int
	health     *hostHealth
	dispatch   picker.Picker

	activeRules  []deploy.Table // of the failover plans that apply, in order of precedence
	isAllDown    bool
	ruleAttempts map[int]int // by host: the open attempts that bypassed dispatch
}

// HostsJoined exports the fleet again.
func (b *haproxyBackend) HostsJoined([]int) {
	b.site = b.exportSite()
	b.backups = b.site.BackupHosts()
	for _, entry := range b.site.Weights {
		b.health.watch(entry.Host)
	}
	for _, host := range b.backups {
		b.health.watch(host)
	}
	b.updateRoutes()
}

// updateRoutes gives the dispatch the weighted hosts that are up or, if there are none, the backups that are up.
func (b *haproxyBackend) updateRoutes() {
	var routes []messages.Route
	for _, entry := range b.site.Weights {
		if !b.health.isDown(entry.Host) {
			routes = append(routes, messages.Route{Host: entry.Host, Fraction: float64(entry.Weight)})
		}
	}
	if len(routes) == 0 {
		for _, host := range slices.DeleteFunc(slices.Clone(b.backups), b.health.isDown) {
			routes = append(routes, messages.Route{Host: host, Fraction: 1})
		}
	}
	b.dispatch.SetTable(routes)
	b.isAllDown, b.activeRules = len(routes) == 0, b.activeRules[:0]
	for _, plan := range b.site.FailoverPlans {
		if plan.IsActive(b.health.isDown) {
			b.activeRules = append(b.activeRules, plan.Weights)
		}
	}
}

// Pick evaluates the use-server rules in order. If all hosts are down, it fails open.
func (b *haproxyBackend) Pick(tried []int) (host int, found bool) {
	isTried := func(host int) bool { return slices.Contains(tried, host) }
	rules, isExcluded := b.activeRules, func(host int) bool { return b.health.isDown(host) || isTried(host) }
	if b.isAllDown {
		rules, isExcluded = []deploy.Table{b.site.Weights}, isTried
	}
	for _, table := range rules {
		if host, found = table.SampleRules(b.env.Rand(), isExcluded); found {
			b.ruleAttempts[host]++
			return host, true
		}
	}
	return b.dispatch.Pick(tried)
}

// SetTable does nothing: the configuration is static.
func (*haproxyBackend) SetTable([]messages.Route) {}

func (b *haproxyBackend) Ended(attempt picker.Attempt) {
	if b.ruleAttempts[attempt.Host] == 0 {
		b.dispatch.Ended(attempt)
	} else if b.ruleAttempts[attempt.Host]--; b.ruleAttempts[attempt.Host] == 0 {
		delete(b.ruleAttempts, attempt.Host)
	}
}
