package scenarios

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// Template is a parsed scenario file. [Template.Resolve] combines it with overrides into a [Scenario].
// It is safe for concurrent use.
type Template struct {
	path   string
	root   *node
	format int

	mu         sync.Mutex
	tableCache map[tableSource]inputTables
}

// Notes holds the diagnostics of resolving a scenario: a summary of each input file, the files' paths, notices of
// automatic decisions, and warnings.
type Notes = input.Log

// Load reads a scenario file, or a built-in scenario by its name.
func Load(nameOrPath string) (Scenario, error) {
	t, err := Open(nameOrPath)
	if err != nil {
		return Scenario{}, err
	}
	s, _, err := t.Resolve(Overrides{})
	return s, err
}

// Open reads the file at this path or, if there is none, the built-in scenario of this name.
func Open(nameOrPath string) (*Template, error) {
	if info, err := os.Stat(nameOrPath); err != nil || info.IsDir() {
		if text, known := BuiltIn(nameOrPath); known {
			return Parse(nameOrPath, []byte(text))
		}
		if err != nil {
			return nil, fmt.Errorf("%q is neither a file nor a built-in scenario%s",
				nameOrPath, spelling.FormatHint(nameOrPath, BuiltIns()))
		}
	}
	file, err := input.ReadFile(nameOrPath, "")
	if err != nil {
		return nil, err
	}
	return parseFile(file)
}

// Parse is Open for data in memory. path is used in messages, and to resolve the scenario's relative paths.
func Parse(path string, data []byte) (*Template, error) {
	file, err := input.Decode(path, data, "")
	if err != nil {
		return nil, err
	}
	return parseFile(file)
}

// scenarioKeys are the top-level keys of a file, other than its [settings].
var scenarioKeys = []string{
	"format", "name", "description", "fleet", "latency", "weights", "demand", "strategies", "optional",
	requestsKey, "swarm", "params", "phases", "faults", "autoscale", "expect",
}

const requestsKey = "requests"

func parseFile(file *input.File) (*Template, error) {
	root, err := yamltree.Parse(file.Text)
	t := &Template{path: file.Path, root: root, tableCache: map[tableSource]inputTables{}}
	if err != nil {
		return nil, t.addPosition(err)
	}
	var d decoder
	t.format = currentFormat
	if n := root.Get("format"); n != nil {
		if t.format = d.Count(n); t.format < 1 || t.format > currentFormat {
			d.Fail(n, "this version reads formats 1 to %d, got %s", currentFormat, n.Text)
		}
	}
	d.Keys(root, slices.Concat(scenarioKeys, listSectionKeys(""))...)
	if d.Err != nil {
		return nil, t.addPosition(d.Err)
	}
	return t, nil
}

func (t *Template) addPosition(err error) error {
	if yamlErr, ok := errors.AsType[yamltree.Error](err); ok {
		return fmt.Errorf("%s:%d:%d: %w", t.path, yamlErr.Line, yamlErr.Column, yamlErr.Cause)
	}
	return err
}

// IsSet reports whether o or the file gives a value to the setting with this flag.
func (t *Template) IsSet(flag string, o Overrides) bool {
	setting, err := findSetting(flag)
	_, isOverridden := o.Get(flag)
	return err == nil && (isOverridden || findKeyNode(t.root, setting.describe().Key) != nil)
}

// FaultRate is the rate that the overrides set, or else the file, or else 0.
func (t *Template) FaultRate(o Overrides) float64 {
	if text, isSet := o.Get(faultRate.flagName()); isSet {
		rate, _ := faultRate.valueType.parse(text) // Resolve reports an invalid one
		return rate
	}
	return new(decoder).Number(t.root.Get(faultRateKey))
}

// ReadFleet returns the servers of the fleet, with its replicas expanded. Unlike Resolve, it needs no round trips.
func (t *Template) ReadFleet(o Overrides) ([]Server, error) {
	inputs, err := t.getTables(o)
	switch {
	case err != nil:
		return nil, t.addPosition(err)
	case inputs.fleet == nil:
		return nil, fmt.Errorf("%s has no fleet", t.path)
	}
	return fleet.ExpandReplicas(inputs.fleet), fleet.Validate(inputs.fleet)
}
