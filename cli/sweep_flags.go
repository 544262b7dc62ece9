package cli

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/scenarios"
)

func joinWithCommas[T int | float64](list []T) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(list), "[]"), " ", ",")
}

// numberListFlag accepts comma-separated numbers or percentages, and may be repeated.
type numberListFlag struct{ values *[]float64 }

func (l numberListFlag) Type() string   { return "float64Slice" }
func (l numberListFlag) String() string { return joinWithCommas(*l.values) }

func (l numberListFlag) Set(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		value, err := parseNumber(strings.TrimSpace(item))
		if err != nil {
			return err
		}
		*l.values = append(*l.values, value)
	}
	return nil
}

// parseVariedSettings parses the values of --vary.
func parseVariedSettings(texts []string, template *scenarios.Template, o scenarios.Overrides) ([]sweep.VariedSetting,
	error) {
	var settings []sweep.VariedSetting
	for _, text := range texts {
		varied, err := sweep.ParseVariedSetting(text, template.ListParams())
		if err != nil {
			return nil, fmt.Errorf("--vary: %w", err)
		}
		settings = append(settings, varied)
	}
	return settings, sweep.ValidateVariedSettings(settings, o)
}
