package export

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/picker"
)

// DefaultCheckPath is the path of HAProxy's health checks if none is given. It need not exist, since a 404 passes.
const DefaultCheckPath = "/healthz"

// backendBuilder builds the HAProxy configuration file of one owner.
type backendBuilder struct {
	fleet
	owner        int
	algorithm    string // the argument of `balance`
	body         strings.Builder
	check        picker.HealthCheck // of the farthest host
	trackedHosts []int              // those whose state a rule tests
}

func newBackendBuilder(f fleet, owner int, algorithm string) *backendBuilder {
	return &backendBuilder{fleet: f, owner: owner, algorithm: algorithm, check: picker.NewHAProxyCheck(0)}
}

const backendTemplate = `backend %s
    mode http
    balance %s
    http-reuse always
    # A request that cannot connect goes to another host. One that was sent is not sent again.
    timeout connect %dms
    retries 3
    option redispatch 1
    option allbackups
    # A check must connect within its server's inter, which allows for the distance, and then answer in time.
    option httpchk
    http-check send meth GET uri %s ver HTTP/1.1 hdr Host %s
    http-check expect status %s
    timeout check %[3]dms
    default-server fall %[7]d rise %d fastinter %dms init-addr last,libc,none
`

// A use-server rule ignores the state drain, and no fetch reports it. But nbsrv does, for a server that tracks the host.
const stateBackendTemplate = "backend %[1]s:%[2]s\n    server state 127.0.0.1:1 track %[1]s/%[2]s\n"

func (b *backendBuilder) String() string {
	passingStatuses := "200-399"
	if b.CheckPath == "" {
		passingStatuses = "200-499"
	}
	var file strings.Builder
	file.WriteString(b.formatHeader(b.owner))
	fmt.Fprintf(&file, backendTemplate, b.names[b.owner], b.algorithm, b.check.Timeout/time.Millisecond,
		cmp.Or(b.CheckPath, DefaultCheckPath), cmp.Or(b.Service, "localhost"), passingStatuses,
		b.check.Fall, b.check.Rise, b.check.FastInterval.Milliseconds())
	file.WriteString(b.body.String())
	slices.Sort(b.trackedHosts)
	for n, host := range slices.Compact(b.trackedHosts) {
		if n == 0 {
			file.WriteString("# These backends get no request. They tell the rules whether a host is up and not draining.\n")
		}
		fmt.Fprintf(&file, stateBackendTemplate, b.names[b.owner], b.names[host])
	}
	return file.String()
}

func (b *backendBuilder) addLine(format string, args ...any) {
	fmt.Fprintf(&b.body, "    "+format+"\n", args...)
}

func (b *backendBuilder) addServer(host int, role string) {
	check := picker.NewHAProxyCheck(b.Problem.RoundTrip(b.owner, host))
	b.check.Timeout = max(b.check.Timeout, check.Timeout)
	b.addLine("server %s %s %s check inter %dms",
		b.names[host], b.getAddress(b.owner, host), role, check.Interval.Milliseconds())
}

// formatIsUsable returns the condition that host is up and not draining.
func (b *backendBuilder) formatIsUsable(host int) string {
	b.trackedHosts = append(b.trackedHosts, host)
	return fmt.Sprintf("{ nbsrv(%s:%s) -m bool }", b.names[b.owner], b.names[host])
}

// formatHasNoHost returns the condition that no host with weight is usable.
func (b *backendBuilder) formatHasNoHost() string {
	return fmt.Sprintf("!{ nbsrv(%s) -m bool }", b.names[b.owner])
}

// addWeightedRules writes rules that HAProxy evaluates in order, so each samples from the remaining weight.
func (b *backendBuilder) addWeightedRules(table deploy.Table, suffix string, formatCondition func(host int) string) {
	remainingWeight := table.Total()
	for _, e := range table {
		sample := ""
		if e.Weight < remainingWeight {
			sample = fmt.Sprintf(" { rand(%d) -m int lt %d }", remainingWeight, e.Weight)
		}
		b.addLine("use-server %s%s if %s%s", b.names[e.Host], suffix, formatCondition(e.Host), sample)
		remainingWeight -= e.Weight
	}
}

func (b *backendBuilder) addFailoverPlan(plan deploy.FailoverPlan) {
	b.addLine("# The plan while the %s %s is down.", plan.Domain.Kind, quoteName(plan.Domain.Name))
	isDown := ""
	for _, host := range plan.WatchedHosts {
		isDown += "!" + b.formatIsUsable(host) + " "
	}
	b.addWeightedRules(plan.Weights, "", func(host int) string { return isDown + b.formatIsUsable(host) })
}

// addFailOpenRules lists the hosts of table again with no check, for when all checks fail. A host that passes its
// checks then is draining, and gets no request.
func (b *backendBuilder) addFailOpenRules(table deploy.Table) {
	b.addLine("# Fail open: while every check fails, requests go to the hosts all the same.")
	for _, e := range table {
		b.addLine("server %s%s %s weight 0", b.names[e.Host], deploy.FailOpenSuffix, b.getAddress(b.owner, e.Host))
	}
	b.addWeightedRules(table, deploy.FailOpenSuffix, func(host int) string {
		return fmt.Sprintf("%s !{ srv_is_up(%s) }", b.formatHasNoHost(), b.names[host])
	})
}
