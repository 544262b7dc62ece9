package export

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/scenarios"
)

// fleet is a plan with defaults applied, and the sanitised server names for the files.
type fleet struct {
	Plan
	names     []string
	domains   []deploy.Domain
	directive string // of the dispatch
}

func newFleet(plan Plan) fleet {
	plan.QueueTimeout = cmp.Or(plan.QueueTimeout, time.Second)
	if plan.Progress == nil {
		plan.Progress = func(int, int) {}
	}
	return fleet{Plan: plan, names: sanitiseNames(plan.Servers)}
}

func sanitiseNames(servers []scenarios.Server) []string {
	var names []string
	for _, server := range servers {
		names = append(names, server.Name)
	}
	return deploy.AssignBackendNames(names)
}

// newPerOwnerPathLister returns a Format.listPaths function that names one file after each server.
func newPerOwnerPathLister(extension string) func([]string) []string {
	return func(names []string) (paths []string) {
		for _, name := range names {
			paths = append(paths, name+extension)
		}
		return paths
	}
}

func (f fleet) getAddress(owner, host int) string {
	if f.Address != nil {
		return f.Address(owner, host)
	}
	return f.Servers[host].Address
}

const dnsLabel = `[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?`

var serviceNamePattern = regexp.MustCompile(`^` + dnsLabel + `(\.` + dnsLabel + `)*$`)

func (f fleet) validateService() error {
	if f.Service != "" && !serviceNamePattern.MatchString(f.Service) || len(f.Service) > 253 {
		return fmt.Errorf("--service must be a host name in lower case, such as shop.prod.svc.cluster.local, not %s",
			quoteName(f.Service))
	}
	return nil
}

// validateAddresses checks that each host has a distinct address, and that each owner can reach a host.
func (f fleet) validateAddresses() error {
	for n, server := range f.Servers {
		lacksAddress := server.Load.MaxLoad() > 0 && f.getAddress(n, n) == ""
		switch {
		case lacksAddress && server.Origin == "":
			return errors.New("--export needs a --fleet with an address column, " +
				"since generated servers have no address")
		case lacksAddress:
			return newServerError(server, "has no address; --export needs its host:port in the fleet's address column")
		}
	}
	return cmp.Or(f.validateDistinctAddresses(), f.validateLinks())
}

// validateDistinctAddresses rejects hosts that a proxy could not weight or health-check separately.
func (f fleet) validateDistinctAddresses() error {
	nameByAddress := map[string]string{}
	for n, server := range f.Servers {
		if server.Load.MaxLoad() == 0 {
			continue
		}
		address := strings.ToLower(f.getAddress(n, n))
		if other, isTaken := nameByAddress[address]; isTaken {
			return newServerError(server, fmt.Sprintf("has the same address %s as %s, so a proxy cannot weight or "+
				"check them separately; give each host a separate row and address instead of replicas",
				address, quoteName(other)))
		}
		nameByAddress[address] = server.Name
	}
	return nil
}

func (f fleet) validateLinks() error {
	for owner, server := range f.Servers {
		hasHost := deploy.CanServe(f.Problem, owner, owner)
		for host := 0; host < len(f.Servers) && !hasHost; host++ {
			hasHost = deploy.CanServe(f.Problem, owner, host)
		}
		if !hasHost {
			return newServerError(server, "has no capacity and no link to a host, so its proxy has no backend")
		}
	}
	return nil
}

func newServerError(server scenarios.Server, problem string) error {
	return fmt.Errorf("%s: %s %s", cmp.Or(server.Origin, "the fleet"), quoteName(server.Name), problem)
}

// formatHeader returns the comment that starts the file of owner.
func (f fleet) formatHeader(owner int) string {
	return fmt.Sprintf("%s for the proxy at %s.\n", headerPrefix, quoteName(f.Servers[owner].Name))
}

// quoteName formats name for a comment: truncated, on one line, and with control characters escaped.
func quoteName(name string) string {
	if runes := []rune(name); len(runes) > 60 {
		name = string(runes[:60]) + "…"
	}
	return strconv.Quote(name)
}
