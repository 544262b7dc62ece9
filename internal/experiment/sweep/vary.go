package sweep

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios"
)

// VariedSetting is a setting and its values in a sweep. The first value is the baseline for the others.
type VariedSetting struct {
	Flag   string
	Values []string
	// IsParam is true if Flag names a param of the scenario. Its values may include each-server, each-zone and
	// each-region, until Expand replaces those and sets IsLossList.
	IsParam, IsLossList bool
}

// Expand replaces each-server, each-zone and each-region with their names among servers.
func (v VariedSetting) Expand(servers []scenarios.Server) (VariedSetting, error) {
	values := v.Values
	v.Values = nil
	for _, value := range values {
		names, isEach := scenarios.ExpandEach(value, servers)
		if !isEach || !v.IsParam {
			names = []string{value}
		} else if v.IsLossList = true; len(names) == 0 {
			return v, fmt.Errorf("--vary %s=%s: no host of the fleet has a %s", v.Flag, value,
				strings.TrimPrefix(value, "each-"))
		}
		v.Values = appendUnique(v.Values, names)
	}
	return v, nil
}

// Apply returns o with the setting or param at value.
func (v VariedSetting) Apply(o scenarios.Overrides, value string) scenarios.Overrides {
	if v.IsParam {
		return o.WithParam(v.Flag, value)
	}
	_ = Setting{v.Flag, value}.applyTo(&o) // validated by ParseVariedSetting
	return o
}

// ValidateVariedSettings rejects a setting that is varied twice, or that o sets too.
func ValidateVariedSettings(varied []VariedSetting, o scenarios.Overrides) error {
	for n, v := range varied {
		switch {
		case slices.ContainsFunc(varied[:n], func(other VariedSetting) bool { return other.Flag == v.Flag }):
			return fmt.Errorf("--vary names %s twice; give all its values in one list", v.Flag)
		case v.IsParam && o.HasParam(v.Flag):
			return fmt.Errorf("the param %s is both given and varied; remove its --param or its --vary", v.Flag)
		case v.isSetIn(o):
			return newGivenAndVariedError(v.Flag)
		}
	}
	return nil
}

func newGivenAndVariedError(flag string) error {
	return fmt.Errorf("--%s is both given and varied; remove the flag or its --vary", flag)
}

func (v VariedSetting) String() string { return v.Flag + "=" + strings.Join(v.Values, ",") }

// fileFlags maps each flag that names a file to its field. These flags can be varied like settings.
var fileFlags = map[string]func(*scenarios.Overrides) *string{
	"fleet":   func(o *scenarios.Overrides) *string { return &o.FleetFile },
	"latency": func(o *scenarios.Overrides) *string { return &o.LatencyFile },
	"demand":  func(o *scenarios.Overrides) *string { return &o.DemandFile },
	"weights": func(o *scenarios.Overrides) *string { return &o.WeightsFile },
}

// unvariableKeyHints explains what to use instead of --vary for the keys that every sweep already varies.
var unvariableKeyHints = map[string]string{
	"seed":       "every cell runs on the same seeds: use --seeds and --seed",
	"seeds":      "every cell runs on the same seeds: use --seeds and --seed",
	"strategy":   "every run compares its strategies: use --strategy A,B",
	"strategies": "every run compares its strategies: use --strategy A,B",
}

// ParseVariedSetting parses KEY=A,B,C and validates each value. KEY is a flag name, a scenario key, or one of params.
func ParseVariedSetting(text string, params []string) (VariedSetting, error) {
	key, list, hasValues := strings.Cut(text, "=")
	flag, err := resolveFlag(key, params)
	if err != nil {
		return VariedSetting{}, err
	}
	if !hasValues {
		return VariedSetting{}, fmt.Errorf("the values of %[1]s are missing; expected --vary %[1]s=A,B", flag)
	}
	v := VariedSetting{Flag: flag, IsParam: slices.Contains(params, flag)}
	seen := map[string]bool{}
	for value := range strings.SplitSeq(list, ",") {
		value = strings.TrimSpace(value)
		if value == "" {
			return v, fmt.Errorf("a value of %s is empty in %q", flag, list)
		}
		var o scenarios.Overrides
		if err := (Setting{flag, value}).applyTo(&o); err != nil && !v.IsParam {
			return v, err
		}
		// Deduplicate by canonical form: 1s and 1000ms are the same value.
		canonical, _ := o.Get(flag)
		if canonical = cmp.Or(canonical, value); !seen[canonical] {
			seen[canonical] = true
			v.Values = append(v.Values, value)
		}
	}
	return v, nil
}

func resolveFlag(key string, params []string) (string, error) {
	if name := strings.TrimSpace(key); slices.Contains(params, name) {
		return name, nil
	}
	name := strings.ToLower(strings.TrimLeft(strings.TrimSpace(key), "-"))
	name = strings.Replace(name, "utilization", "utilisation", 1)
	if hint, isUnvariable := unvariableKeyHints[name]; isUnvariable {
		return "", fmt.Errorf("%s cannot be varied, as %s", name, hint)
	}
	if fileFlags[name] != nil {
		return name, nil
	}
	flags := slices.Clone(params)
	for _, setting := range scenarios.Settings() {
		if name == setting.Key || strings.ReplaceAll(name, "_", "-") == setting.Flag {
			return setting.Flag, nil
		}
		if unvariableKeyHints[setting.Flag] == "" {
			flags = append(flags, setting.Flag)
		}
	}
	flags = append(flags, slices.Sorted(maps.Keys(fileFlags))...)
	hint := cmp.Or(spelling.FormatHint(name, flags), "; choose from "+strings.Join(flags, ", "))
	return "", fmt.Errorf("unknown setting %q%s", strings.TrimSpace(key), hint)
}

func (s Setting) applyTo(o *scenarios.Overrides) error {
	if getField := fileFlags[s.Flag]; getField != nil {
		*getField(o) = s.Value
		return nil
	}
	return o.Set(s.Flag, s.Value)
}

func (v VariedSetting) isSetIn(o scenarios.Overrides) bool {
	if getField := fileFlags[v.Flag]; getField != nil {
		return *getField(&o) != ""
	}
	_, isSet := o.Get(v.Flag)
	return isSet
}
