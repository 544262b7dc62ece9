package sweep

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/version"
	"github.com/impatient-lab/impatient/scenarios"
)

// GetBuildID returns the ID of this build: its version, and a hash of the digest and metrics of a small run.
// Results of two builds may be combined only if their IDs are equal.
var GetBuildID = sync.OnceValues(func() (string, error) {
	var builtIn []string
	for _, s := range builtin.Strategies(builtin.Config{}) {
		builtIn = append(builtIn, s.Name)
	}
	fingerprint, err := computeFingerprint(builtIn...)
	if err != nil {
		return "", err
	}
	name := fmt.Sprintf("%s (%08x)", version.String(), uint32(xxhash.Sum64String(fingerprint)))
	if custom := strategies.ListCustom(); len(custom) > 0 {
		return appendCustomStrategies(name, custom)
	}
	return name, nil
})

// appendCustomStrategies adds the custom strategies to buildID. They can change without a new version, and in ways
// that a small run does not detect, so the hash also covers the executable.
func appendCustomStrategies(buildID string, custom []actors.Strategy) (string, error) {
	hash := xxhash.New()
	if err := copyExecutable(hash); err != nil {
		return "", fmt.Errorf("hashing the executable for the build ID: %w", err)
	}
	var names []string
	for _, s := range custom {
		names = append(names, s.Name)
		fingerprint, _ := computeFingerprint(s.Name) // it may need another fleet; the sweep's runs report errors
		_, _ = hash.WriteString(fingerprint)
	}
	return fmt.Sprintf("%s with %s (%08x)", buildID, strings.Join(names, ", "), uint32(hash.Sum64())), nil
}

func copyExecutable(w io.Writer) error {
	path, err := os.Executable()
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(w, file)
	return err
}

// computeFingerprint returns the digest and the metrics of a small run with faults.
func computeFingerprint(strategyNames ...string) (string, error) {
	scenario := scenarios.Scenario{
		Servers: 8, Duration: 4 * time.Second, Strategies: strategyNames,
		Faults: []faults.Fault{{Kind: faults.Churn(0.2)}, {Kind: faults.Loss(0.1)}},
	}
	result, err := cluster.Run(context.Background(), scenario, cluster.Options{})
	if err != nil {
		return "", err
	}
	return fmt.Sprint(result.Digest, Job{}.newResult(result, scenario.Duration).Strategies), nil
}
