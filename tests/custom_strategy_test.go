package tests

import (
	"bufio"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/impatient-lab/impatient/cluster"
)

// buildCustomProgram builds the example of package cli in an external module. If DISABLE_RELAY is set, its
// strategy behaves differently under the same name.
func buildCustomProgram(t *testing.T) string {
	t.Helper()
	source := strings.NewReplacer(
		"package cli_test", "package main\nimport \"os\"",
		"func Example()", "func main()",
		"env.Servers() > 1", `env.Servers() > 1 && os.Getenv("DISABLE_RELAY") == ""`,
	).Replace(readFile(repoRoot, "cli", "example_test.go"))
	directory := createModule(t, map[string]string{"main.go": source})
	runGo(t, directory, "build", "-o", "mine", ".")
	return filepath.Join(directory, "mine")
}

func TestCustomStrategyWorksInEveryCommand(t *testing.T) {
	t.Parallel()
	program, directory := buildCustomProgram(t), t.TempDir()
	newCustomProcess := func(t *testing.T, line string, args ...any) *process {
		p := newProcess(t, formatArgs(line, args...)...)
		p.Path, p.Args[0], p.Dir = program, program, directory
		return p
	}
	const smallRunArgs = " --servers 8 --duration 2s "

	t.Run("run, report and replay", func(t *testing.T) {
		run := newCustomProcess(t, "--strategy nearest,local --json --out run --report run.html"+smallRunArgs).start()
		r := decodeJSON[cluster.Result](t, run.requireExit(0))
		if custom := r.Strategies[0]; custom.Name != "nearest" || len(custom.Final.Routes) != 16 {
			t.Errorf("%s ended with %d routes", custom.Name, len(custom.Final.Routes))
		}
		assertContains(t, readFile(directory, "run.html"), "Relays 10% to a neighbour", "Map of nearest",
			"<pre>mine --seed 1")
		assertContains(t, newCustomProcess(t, "run/scenario.yaml").start().requireExit(0), r.Digest)
		assertContains(t, newCustomProcess(t, "--help").start().requireExit(0), "nearest")
	})

	t.Run("shrink", func(t *testing.T) {
		scenario := writeTempFile(t, "failing.yaml", `
strategies: [nearest]
faults: [{at: 1s, loss: 0.1}, {at: 1s, flash: 50, servers: [all-servers]}]
expect: [{strategy: nearest, unserved_below: 50%}]`)
		newCustomProcess(t, "shrink %s --requests off --out small.yaml"+smallRunArgs, scenario).start().requireExit(0)
		if shrunk := readFile(directory, "small.yaml"); strings.Contains(shrunk, "loss") ||
			!strings.Contains(shrunk, "flash") {
			t.Error(shrunk)
		}
	})

	t.Run("serve", func(t *testing.T) {
		p := newCustomProcess(t, "serve --listen 127.0.0.1:0 --servers 8 --strategy nearest")
		p.Stdout = nil
		out := bufio.NewReader(must(p.StdoutPipe()))
		p.start()
		_, view := sendRequest(t, "GET", strings.Fields(must(out.ReadString('\n')))[1]+"api/view", "", nil)
		assertContains(t, view, "Relays 10% to a neighbour")
	})

	t.Run("sweeps of two builds do not mix", func(t *testing.T) {
		const sweep = "sweep --seeds 2 --out sweep --strategy nearest,local" + smallRunArgs
		assertContains(t, newCustomProcess(t, sweep).start().requireExit(0), "nearest")
		newCustomProcess(t, sweep).start().waitForStderr("resuming: 2 of 2").requireExit(0)
		changed := newCustomProcess(t, sweep)
		changed.Env = append(os.Environ(), "DISABLE_RELAY=1")
		changed.start().waitForStderr("repeating 2 runs that another build saved").requireExit(0)
	})

	t.Run("only workers of same build take runs", func(t *testing.T) {
		url := startNATSServer(t, &server.Options{JetStream: true, StoreDir: t.TempDir()}).ClientURL()
		const sweep = "sweep --seeds 2 --json --strategy nearest" + smallRunArgs
		remote := newCustomProcess(t, sweep+"--nats-url %s", url).start()
		newProcess(t, "worker", "--nats-url", url).start().waitForStderr("with nearest")
		newCustomProcess(t, "worker --nats-url %s", url).start()
		if remote.requireExit(0) != newCustomProcess(t, sweep).start().requireExit(0) {
			t.Error("the results differ from a local sweep's")
		}
	})
}

func TestDescentExamplePasses(t *testing.T) {
	t.Parallel()
	assertContains(t, runGo(t, getExamplePath("descent"), "test", "-v", "."),
		"PASS: TestSweepSelectsDescentByName", "PASS: TestDescentConvergesAfterFaults")
}
