package export

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/deploy"
)

var nginx = Format{
	Name: "nginx", listPaths: newPerOwnerPathLister(".conf"),
	validate: validateNginx, generate: generateNginx,
	dispatches: []dispatch{{"round-robin", ""}, {"leastconn", "    least_conn;\n"}},
	limitations: "nginx holds no plan for a loss: a lost host's share goes to its owners' other hosts, and to their " +
		"backups only when none is left. It has no health checks, so it notices an unresponsive host only as " +
		"requests time out: set proxy_connect_timeout and proxy_read_timeout, which are 60 s by default.",
}

// nginxEjectionSettings ejects a host for 5 s after two failures within 5 s.
const nginxEjectionSettings = "max_fails=2 fail_timeout=5s"

// keepalive must follow the balancing method.
const nginxUpstreamTemplate = `# To reuse connections before nginx 1.29.7, the location needs these two lines:
#     proxy_http_version 1.1;
#     proxy_set_header Connection "";
upstream %[1]s {
    zone %[1]s %[2]dk;
%[3]s    keepalive 64;
`

func validateNginx(f fleet) error {
	for n, server := range f.Servers {
		host, _, _ := net.SplitHostPort(f.getAddress(n, n))
		if host != "" && net.ParseIP(host) == nil && server.Load.MaxLoad() > 0 {
			return newServerError(server, fmt.Sprintf("has the DNS name %s, and nginx would give each of its "+
				"addresses the full weight; give an IP address", host))
		}
	}
	return f.validateAddresses()
}

func generateNginx(ctx context.Context, f fleet) (deployment, error) {
	sites, err := deploy.NginxScale.BuildSites(ctx, f.Plan.Plan, f.domains, f.Progress)
	if err != nil {
		return deployment{}, err
	}
	generated := deployment{tables: collectTables(sites, getHealthyTable)}
	backups := make([]deploy.Table, len(sites))
	for owner, site := range sites {
		backups[owner] = buildBackupTable(site)
		var file strings.Builder
		const baseZoneKB, zoneKBPerServer = 512, 2 // nginx requires eight pages, which may have 64 kB each
		zoneKB := baseZoneKB + zoneKBPerServer*(2*len(site.Weights)+len(backups[owner]))
		file.WriteString(f.formatHeader(owner))
		fmt.Fprintf(&file, nginxUpstreamTemplate, f.names[owner], zoneKB, f.directive)
		writeServers := func(table deploy.Table, role string) {
			for _, e := range table {
				address := f.getAddress(owner, e.Host)
				fmt.Fprintf(&file, "    server %s weight=%d %s; # %s\n", address, e.Weight, role, f.names[e.Host])
			}
		}
		writeServers(site.Weights, nginxEjectionSettings)
		writeServers(backups[owner], nginxEjectionSettings+" backup")
		file.WriteString("    # Fail open: these entries are never ejected, and matter only when all others are.\n")
		lastResort := slices.Clone(site.Weights)
		for n := range lastResort {
			lastResort[n].Weight = 1
		}
		writeServers(lastResort, "max_fails=0 backup")
		generated.contents = append(generated.contents, file.String()+"}\n")
	}
	generated.computeFailoverTables = func(lost deploy.Domain) []deploy.Table {
		tables := make([]deploy.Table, len(sites))
		for owner, site := range sites {
			tables[owner] = site.Weights.Without(lost)
			if len(tables[owner]) == 0 {
				tables[owner] = backups[owner].Without(lost)
			}
		}
		return tables
	}
	return generated, nil
}

// buildBackupTable returns the hosts that site adds when its hosts fail, with their summed weights in those failover
// plans. For a site with one host, that host's plan dominates: those of its zone and region count a hundredth.
func buildBackupTable(site deploy.Site) deploy.Table {
	var spare deploy.Table
	weights := map[int]int{}
	for _, plan := range site.FailoverPlans {
		if len(site.Weights.Without(*plan.Domain)) == len(site.Weights) {
			continue
		}
		divisor := 1
		if len(site.Weights) == 1 && plan.Domain.Kind != deploy.KindServer {
			divisor = 100
		}
		for _, e := range plan.Weights {
			weights[e.Host] += max(e.Weight/divisor, 1)
		}
	}
	for _, host := range site.BackupHosts() {
		weight := weights[host]
		if weight > 0 {
			spare = append(spare, deploy.Entry{Host: host, Weight: weight})
		}
	}
	return spare
}
