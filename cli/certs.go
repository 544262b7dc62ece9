package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/agentcert"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/scenarios"
)

const certsHelp = `Writes the certificates with which agents authenticate each other: ca.pem, and NAME.pem and
NAME.key for each agent. Give each site ca.pem and its own two files. Keep ca.key off the sites: it
signs the certificates of sites that you add later.

It replaces no file. Run it again on the same directory after adding a site to the fleet.`

func newCertsCommand() *cobra.Command {
	var overrides scenarios.Overrides
	var directory string
	var coordinatorCount int
	command := &cobra.Command{
		Use: "certs [SCENARIO] --fleet FILE --out DIRECTORY", Short: "Write the TLS certificates of a fleet's agents",
		Long: certsHelp, Example: "  emulate certs --fleet fleet.csv --out certs", Args: limitArgCount(0, 1),
	}
	command.Flags().StringVar(&directory, "out", "", "the `directory` of the certificates")
	command.Flags().IntVar(&coordinatorCount, "coordinators", 0,
		"also write the certificates of this `many` coordinators")
	addTableFlags(command.Flags(), &overrides)
	command.RunE = func(command *cobra.Command, args []string) error {
		coordinators := faults.CoordinatorNames()
		switch {
		case directory == "":
			return errors.New("certs needs --out")
		case coordinatorCount < 0 || coordinatorCount > len(coordinators):
			return fmt.Errorf("--coordinators must be from 0 to %d, got %d", len(coordinators), coordinatorCount)
		}
		servers, err := readFleetServers(args, overrides)
		if err != nil {
			return err
		}
		var agents []agentcert.Agent
		for _, server := range servers {
			agents = append(agents, agentcert.Agent{Name: server.Name, Address: server.AgentAddress})
		}
		for _, name := range coordinators[:coordinatorCount] {
			agents = append(agents, agentcert.Agent{Name: name})
		}
		return agentcert.WriteDirectory(directory, agents, func(name, path string, isNew bool) {
			verb := map[bool]string{true: "wrote", false: "kept "}[isNew]
			command.Printf("%s %s.pem and .key: %s\n", verb, safe.SanitizeMessage(path), safe.SanitizeMessage(name))
		})
	}
	return command
}

// readFleetServers returns the servers of the fleet, with replicas expanded. It needs no round-trip times.
func readFleetServers(args []string, overrides scenarios.Overrides) ([]scenarios.Server, error) {
	if len(args) == 0 && overrides.FleetFile == "" {
		return nil, errors.New("certs needs --fleet, or a scenario with a fleet")
	}
	template, err := openFleetTemplate(args)
	if err != nil {
		return nil, err
	}
	return template.ReadFleet(overrides)
}
