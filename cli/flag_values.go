package cli

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/scenarios"
)

// settingFlag overrides one scenario setting.
type settingFlag struct {
	scenarios.Setting
	overrides *scenarios.Overrides
}

// addSettingFlags adds a flag for each setting for which isIncluded returns true.
func addSettingFlags(flags *pflag.FlagSet, o *scenarios.Overrides, isIncluded func(scenarios.Setting) bool) {
	for _, setting := range scenarios.Settings() {
		if !isIncluded(setting) {
			continue
		}
		usage := setting.Help
		if setting.Choices != nil {
			usage += ": " + strings.Join(setting.Choices, ", ")
		}
		flags.Var(settingFlag{setting, o}, setting.Flag, fmt.Sprintf("%s (default %s)", usage, setting.Default))
	}
}

func (f settingFlag) Type() string          { return f.Placeholder }
func (f settingFlag) Set(text string) error { return wrapSettingError(f.overrides.Set(f.Flag, text)) }

func (f settingFlag) String() string {
	text, _ := f.overrides.Get(f.Flag)
	return text
}

// formattedError is a flag error with a complete message, which explainFlagError returns unchanged.
type formattedError struct{ error }

func wrapSettingError(err error) error {
	if err == nil {
		return nil
	}
	return formattedError{err}
}

// optionalDurationFlag leaves *value nil unless the flag is set.
type optionalDurationFlag struct{ value **time.Duration }

func (t optionalDurationFlag) Type() string { return "duration" }

func (t optionalDurationFlag) String() string {
	if *t.value == nil {
		return ""
	}
	return (*t.value).String()
}

func (t optionalDurationFlag) Set(text string) error {
	value, err := time.ParseDuration(text)
	*t.value = &value
	return err
}

// parseNumber accepts a number or a percentage, as a scenario file does.
func parseNumber(text string) (float64, error) {
	digits, isPercent := strings.CutSuffix(text, "%")
	value, err := strconv.ParseFloat(digits, 64)
	if isPercent {
		value /= 100
	}
	return value, err
}

// forceDecimal makes an integer flag parse 010 as ten, as files do. pflag would parse it as octal.
func forceDecimal(flag *pflag.Flag) {
	switch flag.Value.Type() {
	case "int", "int64", "uint", "uint64":
		flag.Value = decimalFlag{flag.Value}
	}
}

type decimalFlag struct{ pflag.Value }

var leadingZeros = regexp.MustCompile(`^([+-]?)0+(\d)`)

func (d decimalFlag) Set(text string) error {
	return d.Value.Set(leadingZeros.ReplaceAllString(text, "$1$2"))
}

// normalizeFlagName maps an alternative spelling to the flag's name.
func normalizeFlagName(_ *pflag.FlagSet, name string) pflag.NormalizedName {
	if name == "utilization" {
		return "utilisation"
	}
	return pflag.NormalizedName(name)
}

// choiceFlag accepts one of a fixed set of values.
type choiceFlag struct {
	value   *string
	choices []string
}

// addChoiceFlag uses choices[0] as the default. If it is empty, the flag has no default.
func addChoiceFlag(flags *pflag.FlagSet, value *string, name, usage string, choices ...string) {
	if *value = choices[0]; *value == "" {
		choices = choices[1:]
	}
	flags.Var(choiceFlag{value, choices}, name, usage+": "+strings.Join(choices, ", "))
}

func (c choiceFlag) String() string { return *c.value }
func (c choiceFlag) Type() string   { return "word" }

func (c choiceFlag) Set(value string) error {
	if !slices.Contains(c.choices, value) {
		return fmt.Errorf("choose from %s", strings.Join(c.choices, ", "))
	}
	*c.value = value
	return nil
}

// millisecondsFlag accepts a duration, or a bare number of milliseconds.
type millisecondsFlag float64

func (m *millisecondsFlag) String() string { return fmt.Sprint(float64(*m)) }
func (m *millisecondsFlag) Type() string   { return "time" }

func (m *millisecondsFlag) Set(text string) error {
	d, err := time.ParseDuration(text)
	if err != nil {
		d, err = time.ParseDuration(text + "ms")
	}
	if *m = millisecondsFlag(d.Seconds() * 1000); err != nil || d <= 0 {
		return errors.New("must be a duration above 0, such as 200ms")
	}
	return nil
}

// paramFlag implements --param.
type paramFlag struct {
	overrides   *scenarios.Overrides
	assignments []string
}

func (*paramFlag) Type() string     { return "string" }
func (f *paramFlag) String() string { return strings.Join(f.assignments, " ") }

func (f *paramFlag) Set(assignment string) error {
	name, value, _ := strings.Cut(assignment, "=")
	if name, value = strings.TrimSpace(name), strings.TrimSpace(value); name == "" || value == "" {
		return formattedError{fmt.Errorf("--param takes KEY=VALUE, got %q", assignment)}
	}
	*f.overrides, f.assignments = f.overrides.WithParam(name, value), append(f.assignments, assignment)
	return nil
}
