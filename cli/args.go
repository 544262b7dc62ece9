package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/internal/spelling"
)

// explainFlagError suggests a spelling for an unknown flag, and states the expected format of an invalid value.
func explainFlagError(command *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		var names []string
		command.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, "--"+f.Name) })
		return fmt.Errorf("%w%s", err, spelling.FormatHint("--"+unknown.GetSpecifiedName(), names))
	}
	if formatted, ok := errors.AsType[formattedError](err); ok {
		return formatted
	}
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		expectedFormat := map[string]string{
			"int": "a whole number", "uint64": "a whole number of 0 or more", "float64": "a number",
			"duration":     "a time with its unit, such as 30s or 250ms",
			"intSlice":     "whole numbers with commas between them",
			"float64Slice": "numbers with commas between them", "durationSlice": "times such as 10s,30s",
		}[invalid.GetFlag().Value.Type()]
		if expectedFormat != "" {
			return fmt.Errorf("--%s takes %s, not %q", invalid.GetFlag().Name, expectedFormat, invalid.GetValue())
		}
	}
	return err
}

// limitArgCount requires between minCount and maxCount positional arguments.
func limitArgCount(minCount, maxCount int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch usage := strings.TrimSuffix(command.UseLine(), " [flags]"); {
		case len(args) < minCount:
			return fmt.Errorf("an argument is missing: %s", usage)
		case len(args) > maxCount:
			return fmt.Errorf("unexpected argument %q: %s", args[maxCount], usage)
		}
		return nil
	}
}
