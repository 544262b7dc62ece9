package scenarios

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// valueType parses, validates and formats the values of a setting.
type valueType[T any] struct {
	placeholder string // represents the value in a flag's help
	expected    string // completes "expected ..."
	limits      string // for the docs
	choices     []string

	parse      func(text string) (T, error)
	decodeMap  func(d *decoder, n *node) T // optional: decodes a value that is a YAML mapping
	decodeList func(d *decoder, n *node) T // optional: the same for a list
	validate   func(T) error
	formatFlag func(T) string
	formatYAML func(T) string
}

const durationSyntax = "a time with its unit, such as 10s or 250ms"

func formatValue[T any](value T) string { return fmt.Sprint(value) }

func acceptAny[T any](T) error { return nil }

var leadingZeros = regexp.MustCompile(`^([+-]?)0+(\d)`)

// trimLeadingZeros prevents strconv from parsing 010 as octal.
func trimLeadingZeros(text string) string { return leadingZeros.ReplaceAllString(text, "$1$2") }

func intInRange(label string, minValue, maxValue int) valueType[int] {
	return valueType[int]{
		placeholder: "int", expected: "a whole number", limits: fmt.Sprintf("%d to %d", minValue, maxValue),
		formatFlag: strconv.Itoa, formatYAML: strconv.Itoa,
		parse: func(text string) (int, error) {
			value, err := strconv.ParseInt(trimLeadingZeros(text), 0, 0)
			return int(value), err
		},
		validate: func(value int) error {
			if value < minValue || value > maxValue {
				return fmt.Errorf("%s must be between %d and %d, got %d", label, minValue, maxValue, value)
			}
			return nil
		},
	}
}

func seedType() valueType[uint64] {
	return valueType[uint64]{
		placeholder: "uint", expected: "a whole number of 0 or more", limits: "0 or more",
		formatFlag: formatValue[uint64], formatYAML: formatValue[uint64], validate: acceptAny[uint64],
		parse: func(text string) (uint64, error) { return strconv.ParseUint(trimLeadingZeros(text), 0, 64) },
	}
}

// floatInRange also accepts a percentage.
func floatInRange(label string, minValue, maxValue float64) valueType[float64] {
	return valueType[float64]{
		placeholder: "float", expected: "a number", limits: fmt.Sprintf("%v to %v", minValue, maxValue),
		parse: yamltree.ParseNumber, formatFlag: formatValue[float64], formatYAML: formatValue[float64],
		validate: func(number float64) error {
			if !(number >= minValue && number <= maxValue) {
				return fmt.Errorf("%s must be between %v and %v, got %v", label, minValue, maxValue, number)
			}
			return nil
		},
	}
}

func positiveFloatUpTo(label string, maxValue int) valueType[float64] {
	t := floatInRange(label, 0, float64(maxValue))
	t.limits = fmt.Sprintf("above 0, up to %d", maxValue)
	t.validate = func(number float64) error {
		if !(number > 0 && number <= float64(maxValue)) {
			return fmt.Errorf("%s must be above 0 and at most %d, got %v", label, maxValue, number)
		}
		return nil
	}
	return t
}

func parseDuration(text string) (time.Duration, error) {
	return time.ParseDuration(strings.ReplaceAll(text, " ", ""))
}

func durationInRange(label string, minValue, maxValue time.Duration) valueType[time.Duration] {
	maxText := strings.TrimSuffix(maxValue.String(), "0m0s")
	return valueType[time.Duration]{
		placeholder: "duration", expected: durationSyntax, limits: fmt.Sprintf("%v to %s", minValue, maxText),
		parse: parseDuration, formatFlag: time.Duration.String, formatYAML: yamltree.Seconds,
		validate: func(d time.Duration) error {
			if d < minValue || d > maxValue {
				return fmt.Errorf("%s must be between %v and %s, got %v", label, minValue, maxText, d)
			}
			return nil
		},
	}
}

func oneOf(label string, choices ...string) valueType[string] {
	return valueType[string]{
		placeholder: "word", choices: choices, formatFlag: formatValue[string], formatYAML: yamltree.Word,
		parse: func(text string) (string, error) { return text, nil },
		validate: func(name string) error {
			if slices.Contains(choices, name) {
				return nil
			}
			hint := cmp.Or(spelling.FormatHint(name, choices), "; choose from "+strings.Join(choices, ", "))
			return fmt.Errorf("unknown %s %q%s", label, name, hint)
		},
	}
}

// requestsModeType also accepts true and false, which many YAML libraries write for on and off.
func requestsModeType() valueType[string] {
	t := oneOf("mode of requests", modeAuto, modeOn, modeOff)
	aliases := map[string]string{"true": modeOn, "yes": modeOn, "false": modeOff, "no": modeOff}
	t.parse = func(text string) (string, error) {
		text = strings.ToLower(text)
		return cmp.Or(aliases[text], text), nil
	}
	return t
}

// isNone reports whether text is "none" or "never".
func isNone(text string) bool {
	return strings.EqualFold(text, "none") || strings.EqualFold(text, "never")
}

// orNone extends t with the sentinel none, which is parsed from "none" or "never", and formatted as keyword.
func orNone[T comparable](t valueType[T], none T, keyword string) valueType[T] {
	withKeyword := func(format func(T) string) func(T) string {
		return func(value T) string {
			if value == none {
				return keyword
			}
			return format(value)
		}
	}
	extended := t
	replacer := strings.NewReplacer("duration", "time", "float", "share")
	extended.placeholder = replacer.Replace(t.placeholder) + "|" + keyword
	extended.expected, extended.limits = t.expected+", or "+keyword, t.limits+", or `"+keyword+"`"
	extended.formatFlag, extended.formatYAML = withKeyword(t.formatFlag), withKeyword(t.formatYAML)
	extended.parse = func(text string) (T, error) {
		if isNone(text) {
			return none, nil
		}
		return t.parse(text)
	}
	extended.validate = func(value T) error {
		if value == none {
			return nil
		}
		return t.validate(value)
	}
	return extended
}

// optional wraps t in a pointer, for a setting whose zero value differs from unset.
func optional[T any](t valueType[T]) valueType[*T] {
	return valueType[*T]{
		placeholder: t.placeholder, expected: t.expected, limits: t.limits, choices: t.choices,
		validate:   func(value *T) error { return t.validate(*value) },
		formatFlag: func(value *T) string { return t.formatFlag(*value) },
		formatYAML: func(value *T) string { return t.formatYAML(*value) },
		parse: func(text string) (*T, error) {
			value, err := t.parse(text)
			return &value, err
		},
	}
}

func durationOrNone(label, keyword string) valueType[*time.Duration] {
	return optional(orNone(durationInRange(label, 0, MaxDuration), faults.Never, keyword))
}

func shareOrNone(label string) valueType[*float64] {
	return optional(orNone(floatInRange(label, 0, 1), math.Inf(1), "none"))
}
