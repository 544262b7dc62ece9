// Package tests has end-to-end tests of the built command and the public API.
package tests

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
)

var binaryPath, repoRoot string

func TestMain(m *testing.M) {
	if binaryPath = os.Getenv("IMPATIENT_TEST_BINARY"); binaryPath != "" { // a parent test has built it
		os.Exit(m.Run())
	}
	directory := must(os.MkdirTemp("", "emulate"))
	repoRoot, binaryPath = must(filepath.Abs("..")), filepath.Join(directory, "emulate")
	build := exec.CommandContext(context.Background(), "go", "build", "-o", binaryPath, "../cmd/emulate")
	if out, err := build.CombinedOutput(); err != nil {
		panic(string(out))
	}
	status := m.Run()
	_ = os.RemoveAll(directory)
	os.Exit(status)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func requireNoError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func getExamplePath(name string) string { return filepath.Join(repoRoot, "examples", name) }

func writeTempFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	requireNoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func readFile(path ...string) string { return string(must(os.ReadFile(filepath.Join(path...)))) }

func assertContains(t testing.TB, output string, substrings ...string) {
	t.Helper()
	for _, substring := range substrings {
		if !strings.Contains(output, substring) {
			t.Errorf("%q is missing from:\n%.3000s", substring, output)
		}
	}
}

// process is an emulate command with a temporary working directory.
type process struct {
	*exec.Cmd
	t            testing.TB
	stdout       bytes.Buffer
	stderrReader *bufio.Reader
	stderr       string
}

func newProcess(t testing.TB, args ...string) *process {
	p := &process{Cmd: exec.CommandContext(t.Context(), binaryPath, args...), t: t}
	p.Dir, p.Stdout = t.TempDir(), &p.stdout
	p.stderrReader = bufio.NewReader(must(p.StderrPipe()))
	return p
}

func (p *process) start() *process {
	requireNoError(p.t, p.Start())
	p.t.Cleanup(func() { _ = p.Wait() })
	return p
}

// waitForStderr reads stderr up to the first line that contains substring.
func (p *process) waitForStderr(substring string) *process {
	p.t.Helper()
	for {
		line, err := p.stderrReader.ReadString('\n')
		if p.stderr += line; strings.Contains(line, substring) {
			return p
		} else if err != nil {
			p.t.Fatalf("%v exited without logging %q:\n%s", p.Args[1:], substring, p.stderr)
		}
	}
}

// requireExit waits for the process to exit with status, and returns its stdout.
func (p *process) requireExit(status int) string {
	p.t.Helper()
	rest, _ := p.stderrReader.ReadString(0)
	p.stderr += rest
	if _ = p.Wait(); p.ProcessState.ExitCode() != status {
		p.t.Fatalf("%v: status = %d, expected %d:\n%.2000s", p.Args[1:], p.ProcessState.ExitCode(), status, p.stderr)
	}
	return p.stdout.String()
}

func runEmulate(t testing.TB, args ...string) string {
	t.Helper()
	return newProcess(t, args...).start().requireExit(0)
}

func decodeJSON[T any](t testing.TB, data string) (value T) {
	t.Helper()
	requireNoError(t, json.Unmarshal([]byte(data), &value))
	return value
}

func runForResult(t testing.TB, args ...string) cluster.Result {
	t.Helper()
	return decodeJSON[cluster.Result](t, runEmulate(t, append(args, "--json")...))
}

func formatArgs(format string, args ...any) []string {
	return strings.Fields(fmt.Sprintf(format, args...))
}
