// Package faults defines the kinds of fault, the timeline that activates and deactivates them, and seeded random
// schedules.
//
// Overlapping faults combine, and each ends independently.
package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/messages"
)

// minFlap bounds the number of transitions of a flapping fault.
const minFlap = 10 * time.Millisecond

// Fault is one scheduled fault. Its lists name servers, regions or groups: see [Roster].
type Fault struct {
	Kind Kind
	At   time.Duration
	For  time.Duration // 0 means until the end of the run
	Flap time.Duration // if set, the fault alternates between active and inactive at this interval

	Servers  []string // the targets; for a network fault, the links with either end at one of them
	From, To []string // network faults: only messages in this direction
	Messages []string // network faults: only these kinds of message
	Affects  []string // Loss, Delay and Jitter: [Control], the default, [Requests] or both. See also [Errors]

	Interval, Grace, Downtime time.Duration // for RollingRestart
}

// Kind is the type of a fault. Its value is the value of its key in a scenario file.
type Kind interface {
	// Name returns the kind's key in a scenario file.
	Name() string
	// buildEffects validates the fault and returns its effects.
	buildEffects(s faultContext) ([]effect, error)
}

// Kinds returns the zero value of every kind.
func Kinds() []Kind {
	return []Kind{
		Partition{}, Cut(false), Bridge{}, Ring(0),
		Loss(0), Delay(0), Jitter(0), Duplicate(0), Corrupt(0), RateLimit(0), Hold(false),
		Crash{}, Pause{}, Slow(0), Drift(0), Join{}, Leave{}, Churn(0),
		Flash(0), Daily(0),
		Errors(0), Warmup(0), Drain{}, RollingRestart{},
	}
}

// faultContext is a fault with the cluster and the seed that it is compiled for.
type faultContext struct {
	Fault
	roster *Roster
	seed   uint64
}

// Validate returns an error if the fault is invalid for roster.
func (f Fault) Validate(roster *Roster) error {
	_, err := faultContext{f, roster, 0}.compile()
	return err
}

func (s faultContext) compile() ([]effect, error) {
	_, isErrors := s.Kind.(Errors)
	_, isRollingRestart := s.Kind.(RollingRestart)
	switch {
	case s.Kind == nil:
		return nil, errors.New("a fault needs a kind")
	case s.At < 0 || s.For < 0:
		return nil, fmt.Errorf("`at` and `for` cannot be negative, got %v and %v", s.At, s.For)
	case s.Flap != 0 && s.Flap < minFlap:
		return nil, fmt.Errorf("flap must be at least %v, got %v", minFlap, s.Flap)
	case len(s.Affects) > 0 && !canImpairRequests(s.Kind) && !isErrors:
		return nil, fmt.Errorf("%s: `affects` applies to loss, delay, jitter and errors only", s.Kind.Name())
	case !isRollingRestart && (s.Interval != 0 || s.Grace != 0 || s.Downtime != 0):
		return nil, fmt.Errorf("%s: `interval`, `grace` and `downtime` apply to rolling_restart only", s.Kind.Name())
	}
	for _, name := range s.Messages {
		if known := append(messages.KindNames(), s.roster.CustomKinds...); !slices.Contains(known, name) {
			return nil, &NameError{name, fmt.Sprintf("unknown kind of message %q%s", name, spelling.FormatHint(name, known))}
		}
	}
	effects, err := s.Kind.buildEffects(s)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Kind.Name(), err)
	}
	for n := range effects {
		if effects[n].nextInterval == nil {
			effects[n].nextInterval = s.newIntervalIterator()
		}
	}
	return effects, nil
}

// String describes the fault briefly, without At and For.
func (f Fault) String() string {
	text := f.Kind.Name()
	switch kind := f.Kind.(type) {
	case Cut, Hold:
	case Partition:
		for _, group := range kind {
			text += " " + abbreviateNames(group) + " |"
		}
		text += " the rest"
	case interface{ nodeNames() []string }:
		text += " " + abbreviateNames(kind.nodeNames())
	default:
		text += fmt.Sprint(" ", kind)
	}
	for n, names := range [][]string{f.Servers, f.From, f.To, f.Messages, f.Affects} {
		if len(names) > 0 {
			text += []string{" on ", " from ", " to ", " of ", " affecting "}[n] + abbreviateNames(names)
		}
	}
	if f.Flap > 0 {
		text += fmt.Sprint(", flapping every ", f.Flap)
	}
	return text
}

func abbreviateNames(names []string) string {
	if len(names) > 3 {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:2], ", "), len(names)-2)
	}
	return strings.Join(names, ", ")
}
