package requests

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/impatient-lab/impatient/picker"
)

// pickerEnv implements [picker.Env] for one owner. It exposes no other server's load or health.
type pickerEnv struct {
	*ownerSet
	owner  *owner
	checks []*healthCheck // those that may be suspended
}

func (p *pickerEnv) ID() int                  { return p.owner.id }
func (p *pickerEnv) Servers() int             { return len(p.sites) }
func (p *pickerEnv) Neighbour(rank int) int   { return p.config.Neighbour(p.owner.id, rank) }
func (p *pickerEnv) Timeout() time.Duration   { return p.config.Timeout }
func (p *pickerEnv) OwnReport() picker.Report { return p.hosts.byID[p.owner.id].buildReport(p.now) }
func (p *pickerEnv) Now() time.Duration       { return p.now }
func (p *pickerEnv) Rand() *rand.Rand         { return p.random }

func (p *pickerEnv) Host(id int) picker.Host {
	if !p.validateHost(p.owner, "queried", id) {
		return picker.Host{RoundTripMS: math.Inf(1)}
	}
	config := &p.config
	host := picker.Host{Capacity: config.Queues[id].Capacity, Workers: config.Queues[id].Workers}
	if id != p.owner.id {
		host.RoundTripMS = config.RoundTripMS(p.owner.id, id)
	}
	if config.Locality != nil {
		host.Region, host.Zone = config.Locality(id)
	}
	host.Absent = p.sites[id].Absent
	host.Usable = !host.Absent && host.Capacity > 0 && !math.IsInf(host.RoundTripMS, 1) && !config.RestrictToTable
	return host
}

func (p *pickerEnv) After(delay time.Duration, fire func()) {
	p.timers.schedule(max(delay, 1), timer{env: p, fire: fire})
}

func (p *pickerEnv) Check(host int, timeout time.Duration, done func(passed bool)) {
	series := picker.CheckSeries{Timeout: timeout, Expected: picker.Refused} // no check is refused
	p.RepeatCheck(host, series, func(outcome picker.Outcome) { done(outcome == picker.Answered) })
}

func (p *pickerEnv) RepeatCheck(host int, series picker.CheckSeries, done func(picker.Outcome)) (interrupt func()) {
	if !p.validateHost(p.owner, "checked", host) {
		return func() {}
	}
	series.Timeout, series.Interval = max(series.Timeout, 1), max(series.Interval, 1)
	c := &healthCheck{CheckSeries: series, env: p, link: p.network.getLink(p.owner, host), done: done}
	p.healthChecks.startCheck(c, series.Delay)
	return func() {
		c.isInterrupted = true
		p.healthChecks.resumeCheck(c)
	}
}
