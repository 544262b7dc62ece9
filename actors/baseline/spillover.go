package baseline

import (
	"context"
	"slices"
	"sync"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
)

// spilloverSite is what `--export haproxy-spillover` writes for one owner.
type spilloverSite struct {
	limits   []deploy.Limit
	failOpen deploy.Table
}

// NewSpilloverStrategy returns `spillover`, deployed for fleet.
func NewSpilloverStrategy(fleet Fleet) actors.Strategy {
	getSites := exportByMembership(fleet, func(_ context.Context, plan deploy.Plan) (sites []func() spilloverSite) {
		loads := balance.Evaluate(plan.Problem, plan.Shares).Loads
		for owner, shares := range plan.Shares {
			sites = append(sites, sync.OnceValue(func() spilloverSite {
				limits := deploy.BuildSpilloverList(plan, loads, fleet.Servers, owner)
				return spilloverSite{limits, deploy.HAProxyScale.RoundShares(shares)}
			}))
		}
		return sites
	})
	return actors.Strategy{
		Name:        "spillover",
		Description: "Stock HAProxy with no agent: the nearest host that is under its connection limit",
		Server:      newNoopServer,
		Colour:      "#882255",
		Dashes:      "6 2 2 2",
		NoTables:    true,
		Picker: func(env picker.Env) picker.Picker {
			b := &spilloverBackend{env: env}
			b.health = newHostHealth(env, b.updateHealth)
			b.exportSite = func() spilloverSite {
				if sites := getSites(env); sites != nil {
					return sites[env.ID()]()
				}
				return spilloverSite{failOpen: deploy.Table{{Host: env.ID(), Weight: 1}}}
			}
			b.HostsJoined(nil)
			return b
		},
	}
}

// spilloverBackend is HAProxy's `balance first`. While all hosts that are up are at their limits, requests wait.
type spilloverBackend struct {
	env        picker.Env
	exportSite func() spilloverSite // for the current members
	failOpen   deploy.Table
	health     *hostHealth
	entries    []spilloverEntry
	upCount    int
}

type spilloverEntry struct {
	deploy.Limit
	openCount int
	isDown    bool
}

// HostsJoined exports the fleet again.
func (b *spilloverBackend) HostsJoined([]int) {
	site := b.exportSite()
	entries := make([]spilloverEntry, len(site.limits))
	for n, limit := range site.limits {
		entries[n].Limit = limit
		if previous := b.findEntry(limit.Host); previous != nil {
			entries[n].openCount = previous.openCount
		}
		b.health.watch(limit.Host)
	}
	b.entries, b.failOpen = entries, site.failOpen
	b.updateHealth()
}

func (b *spilloverBackend) findEntry(host int) *spilloverEntry {
	for n := range b.entries {
		if b.entries[n].Host == host {
			return &b.entries[n]
		}
	}
	return nil
}

func (b *spilloverBackend) updateHealth() {
	b.upCount = 0
	for n := range b.entries {
		e := &b.entries[n]
		if e.isDown = b.health.isDown(e.Host); !e.isDown {
			b.upCount++
		}
	}
}

func (b *spilloverBackend) Pick(tried []int) (host int, found bool) {
	if b.upCount == 0 {
		return b.failOpen.SampleRules(b.env.Rand(), func(host int) bool { return slices.Contains(tried, host) })
	}
	for n := range b.entries {
		if e := &b.entries[n]; !e.isDown && e.openCount < e.MaxConnections && !slices.Contains(tried, e.Host) {
			e.openCount++
			return e.Host, true
		}
	}
	return 0, false
}

// IsSaturated implements [picker.Queuer].
func (b *spilloverBackend) IsSaturated() bool { return b.upCount > 0 }

// SetTable does nothing: the configuration is static.
func (*spilloverBackend) SetTable([]messages.Route) {}

func (b *spilloverBackend) Ended(attempt picker.Attempt) {
	if e := b.findEntry(attempt.Host); e != nil {
		e.openCount = max(e.openCount-1, 0) // a fail-open attempt took no connection slot
	}
}
