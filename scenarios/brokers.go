package scenarios

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

const (
	brokersMesh = "mesh"
	maxBrokers  = 100
)

func splitBrokerSites(text string) (sites []string) {
	for site := range strings.SplitSeq(text, ",") {
		sites = append(sites, strings.TrimSpace(site))
	}
	return sites
}

func brokersType() valueType[string] {
	return valueType[string]{
		placeholder: "mesh|sites", limits: "`mesh`, or a list of servers, zones or regions", formatFlag: formatValue[string],
		parse: func(text string) (string, error) { return strings.Join(splitBrokerSites(text), ","), nil },
		decodeList: func(d *decoder, n *node) string {
			if slices.ContainsFunc(d.Names(n), func(name string) bool { return strings.Contains(name, ",") }) {
				d.Fail(n, "the name of a broker's site must not contain a comma")
			}
			return strings.Join(d.Names(n), ",")
		},
		validate: func(text string) error {
			if sites := splitBrokerSites(text); slices.Contains(sites, "") || len(sites) > maxBrokers {
				return fmt.Errorf("brokers must be mesh, or 1 to %d names of sites, got %q", maxBrokers, text)
			}
			return nil
		},
		formatYAML: func(text string) string {
			if text == brokersMesh {
				return text
			}
			return yamltree.Words(splitBrokerSites(text))
		},
	}
}

// placeBrokers puts a broker at the first server of each site that s.Brokers names.
func (s Scenario) placeBrokers(env *Environment) error {
	if s.Brokers == "" || spelling.Normalize(s.Brokers) == brokersMesh {
		return nil
	}
	if servers, _ := env.Roster.Find([]string{faults.Brokers}); len(servers) > 0 {
		return keyError{"brokers", errors.New("a server, zone or region is named brokers, which faults use for the brokers")}
	}
	for _, name := range splitBrokerSites(s.Brokers) {
		servers, err := env.findServers(name)
		if err != nil {
			return keyError{"brokers", fmt.Errorf("brokers: %w", err)}
		}
		if !slices.Contains(env.Brokers, servers[0]) {
			env.Brokers = append(env.Brokers, servers[0])
			env.Roster.AddBroker(servers[0])
		}
	}
	return nil
}
