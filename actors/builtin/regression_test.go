package builtin_test

import (
	"path/filepath"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

// Each file in testdata is a regression scenario with its own expectations.
func TestRegressionScenarios(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join("testdata", "*.yaml"))
	if len(paths) == 0 {
		t.Fatal("no file matches testdata/*.yaml")
	}
	for _, path := range paths {
		s, err := scenarios.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		result, err := cluster.Run(t.Context(), s, cluster.Options{})
		if err != nil {
			t.Fatal(err)
		}
		for _, failure := range result.Failures() {
			t.Errorf("%s: %v", path, failure)
		}
	}
}
