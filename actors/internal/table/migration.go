package table

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

// migration is a move that is in the shares, and announced, but reaches the routes in steps.
// It is also the timer of its next step.
type migration struct {
	from, to          int
	remainingFraction float64 // still routed to from
	remainingSteps    int
	interval          time.Duration
}

// Migrate shifts fraction from m.From to m.To, and publishes the table. If m.Steps > 0, the routes follow in steps.
func (o *Owner) Migrate(m *messages.Move, fraction float64) {
	if moved := o.shift(m.From, m.To, fraction); m.Steps > 0 && moved > 0 {
		staged := &migration{m.From, m.To, moved, m.Steps, m.Interval}
		o.migrations = append(o.migrations, staged)
		o.env.After(m.Wait, staged)
	}
	o.publish()
}

// migrationDuration is the time from the arrival of m to its last step.
func migrationDuration(m *messages.Move) time.Duration {
	return m.Wait + time.Duration(max(m.Steps-1, 0))*m.Interval
}

func (o *Owner) stepMigration(m *migration) {
	index := slices.Index(o.migrations, m)
	if index < 0 {
		return // cancelled
	}
	m.remainingFraction -= m.remainingFraction / float64(m.remainingSteps)
	m.remainingSteps--
	if m.remainingSteps > 0 {
		o.env.After(m.interval, m)
	} else {
		o.migrations = slices.Delete(o.migrations, index, index+1)
	}
	o.publish()
}

// IsMigrating reports whether a staged migration from or to host is in progress.
func (o *Owner) IsMigrating(host int) bool {
	return slices.ContainsFunc(o.migrations, func(m *migration) bool { return m.from == host || m.to == host })
}

// stagedFraction is s.Fraction without the migration steps that are still to come.
func (o *Owner) stagedFraction(s *Share) float64 {
	fraction := s.Fraction
	for _, m := range o.migrations {
		switch s.Host {
		case m.from:
			fraction += m.remainingFraction
		case m.to:
			fraction -= m.remainingFraction
		}
	}
	return fraction
}

// cancelStaleMigrations cancels all migrations if a later change would make a staged fraction negative.
func (o *Owner) cancelStaleMigrations() {
	for n := range o.shares {
		if o.stagedFraction(&o.shares[n]) < -1e-12 {
			o.migrations = nil
		}
	}
}
