package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/impatient-lab/impatient"

func runGo(t *testing.T, directory string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "go", args...)
	command.Dir = directory
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, out)
	}
	return string(out)
}

// createModule writes files into a new module that requires this one, and returns its directory.
func createModule(t *testing.T, files map[string]string) string {
	t.Helper()
	directory := t.TempDir()
	files["go.mod"] = strings.Replace(readFile(repoRoot, "go.mod"), module, "example.test/user", 1) +
		"require " + module + " v0.0.0\n"
	files["go.sum"] = readFile(repoRoot, "go.sum")
	for name, content := range files {
		path := filepath.Join(directory, name)
		requireNoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		requireNoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	runGo(t, directory, "mod", "edit", "-replace", module+"="+repoRoot)
	return directory
}

// The tests in README.md and docs/go-api.md, and the example of package actors, run in an external module.
func TestExternalModuleUsesPackages(t *testing.T) {
	t.Parallel()
	program := regexp.MustCompile("(?s)```go\n(package .*?)```")
	directory := createModule(t, map[string]string{
		"readme_test.go":   program.FindStringSubmatch(readFile(repoRoot, "README.md"))[1],
		"chaos/my_test.go": program.FindStringSubmatch(readFile(repoRoot, "docs", "go-api.md"))[1],
		"spill/my_test.go": readFile(repoRoot, "actors", "example_test.go"),
	})
	assertContains(t, runGo(t, directory, "test", "-v", "./..."), "PASS: TestPartition", "PASS: TestRecovery",
		"PASS: Example")
}

func TestNetemtestDoesNotImportEmulator(t *testing.T) {
	t.Parallel()
	imports := runGo(t, repoRoot, "list", "-deps", "./netem/netemtest")
	emulator := regexp.MustCompile(`(?m)impatient/(actors|balance|messages|netem$)|protoactor|gonum`)
	if found := emulator.FindString(imports); found != "" {
		t.Fatal("netemtest imports", found)
	}
}

func TestSwarmFindsAndShrinksPlantedBug(t *testing.T) {
	t.Parallel()
	runVotes := func(args ...string) string {
		args = append([]string{"run", "./examples/votes"}, args...)
		command := exec.CommandContext(t.Context(), "go", append(args, "--strategy", "votes")...)
		command.Dir = repoRoot
		out, _ := command.CombinedOutput() // a violation has status 1
		return string(out)
	}
	assertContains(t, runVotes("sweep", "--swarm", "--seeds", "10"), "Seeds: 4", "counted twice", "votes swarm ")
	assertContains(t, runVotes("shrink", "swarm", "--seed", "4", "--out", filepath.Join(t.TempDir(), "small.yaml")),
		"faults to 1,", "duplicate")
}
