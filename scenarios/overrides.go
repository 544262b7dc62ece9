package scenarios

import (
	"fmt"
	"maps"
	"slices"

	"github.com/impatient-lab/impatient/internal/spelling"
)

// Overrides replaces a file's values. Empty fields replace nothing. [Overrides.Set] replaces any of the [Settings].
type Overrides struct {
	Strategies []string

	FleetFile, LatencyFile string
	Read                   ReadOptions

	DemandFile, WeightsFile string
	// Fleet replaces the rows of the scenario's fleet, or those of FleetFile.
	Fleet []Server

	params map[string]string // by name; copy-on-write too
	values map[string]string // by flag; copy-on-write, since copies of an Overrides share it
}

// Set replaces a setting, as its flag would: Set("retry-budget", "20%"). It rejects an invalid value.
func (o *Overrides) Set(flag, value string) error {
	setting, err := findSetting(flag)
	if err == nil {
		value, err = setting.normalize(value)
	}
	if err == nil {
		*o = o.With(flag, value)
	}
	return err
}

// With returns a copy in which the setting has the value. An invalid one is reported by [Template.Resolve].
func (o Overrides) With(flag string, value any) Overrides {
	values := map[string]string{}
	maps.Copy(values, o.values)
	values[flag] = fmt.Sprint(value)
	o.values = values
	return o
}

// Get returns the value that replaces a setting, in the form that Set takes.
func (o Overrides) Get(flag string) (value string, isSet bool) {
	value, isSet = o.values[flag]
	return value, isSet
}

func findSetting(flag string) (anySetting, error) {
	var flags []string
	for _, setting := range Settings() {
		flags = append(flags, setting.Flag)
	}
	index := slices.Index(flags, flag)
	if index < 0 {
		return nil, fmt.Errorf("unknown setting %q%s", flag, spelling.FormatHint(flag, flags))
	}
	return settings[index], nil
}

func (o Overrides) validate() error {
	if o.Strategies != nil && len(o.Strategies) == 0 {
		return errNoStrategy
	}
	for _, flag := range slices.Sorted(maps.Keys(o.values)) {
		if err := new(Overrides).Set(flag, o.values[flag]); err != nil {
			return err
		}
	}
	return validateStrategies(o.Strategies)
}

// apply applies all overrides except the fault rate and the files.
func (o Overrides) apply(s *Scenario) {
	if o.FleetFile != "" || o.LatencyFile != "" || o.Fleet != nil {
		s.Servers = 0
	}
	if o.Strategies != nil {
		s.Strategies, s.Optional = slices.Clone(o.Strategies), nil
	}
	*s = s.With(o)
}

// With returns the scenario with the [Settings] in o applied. The fault rate, strategies and files need
// [Template.Resolve].
func (s Scenario) With(o Overrides) Scenario {
	for _, setting := range settings {
		setting.override(&o, &s)
	}
	return s
}
