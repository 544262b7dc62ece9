package scenarios

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// Setting describes one value that a scenario file can give, and that a flag or [Overrides.Set] can replace.
type Setting struct {
	Key     string // in a file; nested keys are dotted, as in "requests.timeout"
	Flag    string // without its dashes
	Group   string // its section in the help, if any
	Help    string
	Default string // formatted for the help

	Placeholder string   // represents the value in the help, such as "duration"
	Limits      string   // the allowed range as text, for a number or a duration
	Choices     []string // the allowed values of an enumeration
}

// Settings lists the settings, in the order of the help.
func Settings() []Setting {
	descriptions := make([]Setting, len(settings))
	for n, s := range settings {
		descriptions[n] = s.describe()
	}
	return descriptions
}

// setting declares a setting whose values have the type T. The zero T means unset.
type setting[T comparable] struct {
	key       string
	flag      string // by default the key's last part, with hyphens
	group     string
	help      string
	field     func(*Scenario) *T // nil if Scenario does not store the value
	valueType valueType[T]

	defaultValue  T
	defaultText   string // describes the default, if formatting defaultValue is not enough
	preconditions []precondition
	// isOmittedIfUnset marks a setting for which no value in a file means the same as leaving it out.
	isOmittedIfUnset bool
}

// anySetting is a setting of any type.
type anySetting interface {
	describe() Setting
	getPreconditions() []precondition

	// load sets the field from the file. override then sets it from the overrides.
	load(d *decoder, root *node, s *Scenario)
	override(o *Overrides, s *Scenario)
	fillDefault(s *Scenario)
	validate(s *Scenario) error
	formatYAML(s *Scenario) (text string, isSet bool)

	// normalize validates a flag's value, and returns its canonical spelling.
	normalize(text string) (string, error)
}

// splitKey splits a dotted key. section is empty for a top-level key.
func splitKey(key string) (section, name string) {
	if section, name, nested := strings.Cut(key, "."); nested {
		return section, name
	}
	return "", key
}

func (s setting[T]) flagName() string {
	_, name := splitKey(s.key)
	return cmp.Or(s.flag, strings.ReplaceAll(name, "_", "-"))
}

func (s setting[T]) describe() Setting {
	defaultText := s.defaultText
	if defaultText == "" {
		defaultText = s.valueType.formatFlag(s.defaultValue)
	}
	return Setting{
		Key: s.key, Flag: s.flagName(), Group: s.group, Help: s.help, Default: defaultText,
		Placeholder: s.valueType.placeholder, Limits: s.valueType.limits, Choices: s.valueType.choices,
	}
}

func (s setting[T]) getPreconditions() []precondition { return s.preconditions }

// findKeyNode returns the value of key in a file, or nil. A scalar section, as in `requests: off`, is its mode.
func findKeyNode(root *node, key string) *node {
	section, name := splitKey(key)
	parent := root.Get(section)
	switch {
	case section == "":
		return root.Get(name)
	case name == "mode" && !parent.IsEmpty() && parent.Shape == yamltree.Scalar:
		return parent
	}
	return parent.Get(name)
}

func (s setting[T]) decode(d *decoder, n *node) (value T) {
	var err error
	if n.Shape == yamltree.Map && s.valueType.decodeMap != nil {
		value = s.valueType.decodeMap(d, n)
	} else if n.Shape == yamltree.List && s.valueType.decodeList != nil {
		value = s.valueType.decodeList(d, n)
	} else if value, err = s.valueType.parse(d.Text(n)); err != nil {
		d.Fail(n, "expected %s, got %q", s.valueType.expected, n.Text)
	}
	d.Check(n, s.valueType.validate(value))
	return value
}

func (s setting[T]) load(d *decoder, root *node, scenario *Scenario) {
	if n := findKeyNode(root, s.key); n != nil && s.field != nil {
		*s.field(scenario) = s.decode(d, n)
	}
}

func (s setting[T]) override(o *Overrides, scenario *Scenario) {
	if text, isSet := o.Get(s.flagName()); isSet && s.field != nil {
		*s.field(scenario), _ = s.valueType.parse(text) // Resolve has validated it
	}
}

func (s setting[T]) getValue(scenario *Scenario) (value T, isSet bool) {
	var unset T
	if s.field == nil {
		return unset, false
	}
	return *s.field(scenario), *s.field(scenario) != unset
}

func (s setting[T]) fillDefault(scenario *Scenario) {
	if s.field != nil {
		*s.field(scenario) = cmp.Or(*s.field(scenario), s.defaultValue)
	}
}

func (s setting[T]) validate(scenario *Scenario) error {
	if value, isSet := s.getValue(scenario); isSet {
		return s.valueType.validate(value)
	}
	return nil
}

func (s setting[T]) formatYAML(scenario *Scenario) (text string, isSet bool) {
	value, isSet := s.getValue(scenario)
	isIrrelevant := func(p precondition) bool { return p.appliesToKey && !p.isMet(scenario, faults.Targets{}) }
	if s.field == nil || slices.ContainsFunc(s.preconditions, isIrrelevant) || !isSet && s.isOmittedIfUnset {
		return "", false
	}
	return s.valueType.formatYAML(value), true
}

func (s setting[T]) normalize(text string) (string, error) {
	value, err := s.valueType.parse(text)
	if err != nil {
		return "", fmt.Errorf("--%s takes %s, not %q", s.flagName(), s.valueType.expected, text)
	}
	return s.valueType.formatFlag(value), s.valueType.validate(value)
}

// listSectionKeys lists the keys of the settings in section.
func listSectionKeys(section string) (names []string) {
	for _, s := range Settings() {
		if keySection, name := splitKey(s.Key); keySection == section {
			names = append(names, name)
		}
	}
	return names
}

// formatSection returns "key: value" for each setting of section that applies.
func (s Scenario) formatSection(section string) (pairs []string) {
	for _, setting := range settings {
		keySection, name := splitKey(setting.describe().Key)
		if text, isSet := setting.formatYAML(&s); isSet && keySection == section {
			pairs = append(pairs, name+": "+text)
		}
	}
	return pairs
}

// withDefaultSettings fills in the default of each unset setting.
func (s Scenario) withDefaultSettings() Scenario {
	for _, setting := range settings {
		setting.fillDefault(&s)
	}
	return s
}
