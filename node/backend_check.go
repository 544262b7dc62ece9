package node

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/deploy"
)

const exportHint = "`emulate solve --export haproxy-agent` writes one for the fleet"

var backendPattern = regexp.MustCompile(`^[\w.:-]+$`)

// validateBackend returns an error unless the backend has every eligible host, and runtime weights act on them.
func (p *proxy) validateBackend(total statRow, servers map[string]statRow) error {
	// HAProxy reports no algorithm for `balance random(N)` if N is not the default.
	if algorithm := total.getString("algo"); !slices.Contains([]string{"roundrobin", "leastconn", "random", "unknown",
		""}, algorithm) {
		return fmt.Errorf("`backend %s` has `balance %s`, which does not follow runtime weights; "+
			"use random, roundrobin or leastconn", p.backend, algorithm)
	}
	for _, host := range p.eligibleHosts {
		switch server, found := servers[p.serverNames[host]]; {
		case !found:
			return fmt.Errorf("`backend %s` has no `server %s`; %s", p.backend, p.serverNames[host], exportHint)
		case server.getInt("bck") == 1:
			return fmt.Errorf("`server %s` of `backend %s` is a `backup`, whose weight acts only when all others "+
				"are down; give it `weight 0` instead", p.serverNames[host], p.backend)
		}
	}
	return nil
}

// reportInterference logs and exports what sends requests regardless of the agent's weights.
func (p *proxy) reportInterference(ctx context.Context, total statRow, servers map[string]statRow) {
	unknown := slices.DeleteFunc(slices.Sorted(maps.Keys(servers)), func(name string) bool {
		return strings.HasSuffix(name, deploy.FailOpenSuffix) ||
			slices.ContainsFunc(p.eligibleHosts, func(host int) bool { return p.serverNames[host] == name })
	})
	p.metrics.unknownServers.Set(float64(len(unknown)))
	if len(unknown) > 0 {
		p.log.Warn().Strs("servers", unknown).Msg("the backend has servers that the fleet lacks; their weights stay unchanged")
	}
	tables, _ := p.api.query(ctx, "show table") // the next reading reports a failure
	isSticky := total.getString("cookie") != "" || strings.Contains(string(tables), "# table: "+p.backend+",")
	p.metrics.stickySessions.Set(boolToFloat(isSticky))
	if isSticky {
		p.log.Warn().Msg("the backend has sticky sessions (a cookie or a stick table); weights act only on new sessions")
	}
}
