package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// listNoOpFlagWarnings returns a warning for each flag that was set but has no effect.
func (s *solveCommand) listNoOpFlagWarnings(command *cobra.Command) (warnings []string) {
	warnUnless := func(hasEffect bool, reason string, flags ...string) {
		for _, flag := range flags {
			if !hasEffect && command.Flags().Changed(flag) {
				warnings = append(warnings, fmt.Sprintf("--%s has no effect: %s", flag, reason))
			}
		}
	}
	hasLatencies, hasFleet := s.overrides.LatencyFile != "", s.overrides.FleetFile != ""
	warnUnless(hasLatencies, "no latency file is read",
		"one-way", "keep-zeros", "from-column", "to-column", "latency-column", "unit")
	warnUnless(hasLatencies || hasFleet || s.overrides.DemandFile != "", "no table is read from a file",
		"decimal", "encoding")
	warnUnless(!hasFleet, "the fleet has its own demand and capacity", "utilisation")
	warnUnless(s.Service == "" || s.Export != "" && s.Export != "nginx",
		"only the exports to Istio and HAProxy name the service", "service")
	warnUnless(s.Export != "", "only an export has a dispatch", "dispatch")
	warnUnless(strings.HasPrefix(s.Export, "haproxy"), "only the exports to HAProxy have health checks", "check-path")
	return warnings
}

func (s *solveCommand) validateFlags(command *cobra.Command) error {
	switch hasServerCount := command.Flags().Changed("servers"); {
	case s.overrides.FleetFile == "" && s.overrides.LatencyFile == "" && !hasServerCount:
		return errors.New("solve needs --latency and --fleet, or one of them, or --servers")
	case hasServerCount && s.Scenario.Servers < 1:
		return fmt.Errorf("--servers must be 1 or more, not %d", s.Scenario.Servers)
	case !(s.Options.Tolerance > 0 && s.Options.Tolerance <= 1):
		return fmt.Errorf("--tolerance must be above 0 and at most 1, not %v", s.Options.Tolerance)
	case s.Options.MaxSteps < 0 || s.TimeLimit < 0:
		return fmt.Errorf("--max-steps and --time-limit cannot be negative, got %d and %v",
			s.Options.MaxSteps, s.TimeLimit)
	case command.Flags().Changed("utilisation") && s.Scenario.Utilisation == 0:
		return errors.New("--utilisation must be above 0, got 0")
	case s.Export != "" && (s.outputPath == "" || s.isOutputFile()):
		return errors.New("--export needs a directory for its files, as in --out weights")
	case s.Export != "" && s.Hops == "multi":
		return errors.New("--export needs --hops single, since a proxy sends each request directly to its host")
	}
	return s.validateAlgorithmFlags()
}

// validateAlgorithmFlags rejects flags that --algorithm does not support.
func (s *solveCommand) validateAlgorithmFlags() error {
	switch {
	case s.Algorithm != "central" && (s.stopRule == "paper" || s.Options.FlowEveryStep):
		return errors.New("--stop paper and --flow-every-step need --algorithm central")
	case s.Algorithm == "exact" && (s.Options.MaxSteps > 0 || s.TimeLimit > 0):
		return errors.New("--max-steps and --time-limit need --algorithm central or gossip")
	case s.Algorithm == "exact" && s.steps.path != "":
		return errors.New("--progress needs --algorithm central or gossip, since it follows the paper's steps")
	case s.Algorithm != "exact" && s.overrides.DemandFile != "":
		return errors.New("--demand needs --algorithm exact")
	}
	return nil
}

// parseServiceFlags separates the two meanings of --service: the service-time distribution, and Istio's host name.
func (s *solveCommand) parseServiceFlags() error {

	for _, value := range s.services {
		// "constant" is also a valid host name.
		isHostName := s.Export == "istio" && len(s.services) == 1 && !strings.Contains(value, ":")
		if isHostName {
			s.Service = value
			break
		}
		err := s.overrides.Set("service", value)
		if err != nil && s.Export != "istio" && strings.Contains(value, ":") {
			return fmt.Errorf("--service: %w", err)
		}
		if err != nil {
			s.Service = value
		}
	}
	return nil
}
