package tests

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

func assertPlainText(t *testing.T, output string) {
	t.Helper()
	for line := range strings.Lines(output) {
		if utf8.RuneCountInString(line) > 101 || strings.Contains(line, "\x1b") {
			t.Errorf("line exceeds 100 columns or has an escape sequence: %q", line)
		}
	}
}

func TestDefaultRun(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	summary := runEmulate(t, "--servers", "200", "--fault-rate", "0.1", "--out", out, "--report",
		filepath.Join(out, "report.html"))
	assertPlainText(t, summary)
	assertContains(t, summary, "Failed", "Every invariant held")
	if lines := strings.Count(summary, "\n"); lines > 30 {
		t.Errorf("the summary has %d lines", lines)
	}
	var names []string
	strategies := decodeJSON[cluster.Result](t, readFile(out, "summary.json")).Strategies
	for _, s := range strategies {
		names = append(names, s.Name)
	}
	if !slices.Equal(names, formatArgs("gossip gossip-uniform coordinator local coordinator-standby ewma spillover")) {
		t.Fatalf("the strategies are %v", names)
	}
	for _, phase := range []int{2, 3} {
		gossip, coordinator := strategies[0].Phases[phase], strategies[2].Phases[phase]
		if gossip.Requests.FailedShare >= coordinator.Requests.FailedShare {
			t.Errorf("%s: failed share = %v with gossip, %v with one coordinator", gossip.Name,
				gossip.Requests.FailedShare, coordinator.Requests.FailedShare)
		}
	}
	exactRun := runEmulate(t, formatArgs("--knowledge exact --requests off --strategy gossip,coordinator --json")...)
	for _, s := range decodeJSON[cluster.Result](t, exactRun).Strategies {
		if s.Final.Gap > 0.01 {
			t.Errorf("%s ends at a gap of %v with exact knowledge, expected at most 0.01", s.Name, s.Final.Gap)
		}
	}
	const maxMeasuredGap = 0.03 // as in swarms: estimates from request counts keep even the exact solver above 1%
	for _, s := range strategies {
		if len(s.Phases) != 5 || (s.Name == "gossip" || s.Name == "coordinator") && s.Final.Gap > maxMeasuredGap ||
			s.Messages.ThroughNATS < s.Messages.Delivered {
			t.Errorf("%s: %d phases, a gap of %v, %+v", s.Name, len(s.Phases), s.Final.Gap, s.Messages)
		}
	}
	if size := len(readFile(out, "report.html")); size > 2e6 {
		t.Errorf("the report has %d bytes", size)
	}
}

func TestOutputIsIndependentOfCoreCount(t *testing.T) {
	t.Parallel()
	var outputs []string
	for _, cores := range []string{"1", "4"} {
		p := newProcess(t, formatArgs("--servers 30 --duration 15s --json")...)
		p.Env = append(os.Environ(), "GOMAXPROCS="+cores)
		outputs = append(outputs, p.start().requireExit(0))
	}
	if outputs[0] != outputs[1] {
		t.Fatal("output differs between GOMAXPROCS=1 and GOMAXPROCS=4")
	}
}

func TestTinyFleetsHelpAndBuiltIns(t *testing.T) {
	t.Parallel()
	for _, args := range []string{
		"--servers 1", "--servers 2 --routes", "--servers 3 --duration 1ms", "--help", "--version", "scenarios",
		"solve -h", "fit -h", "sweep -h", "shrink -h", "worker -h", "serve -h", "compare -h", "size -h", "agent -h",
		"crosscheck -h", "broker -h", "solve --servers 1", "sweep --servers 1,2 --seeds 1 --duration 4s",
	} {
		assertPlainText(t, runEmulate(t, strings.Fields(args)...))
	}
	for _, name := range scenarios.BuiltIns() {
		file := runEmulate(t, "scenarios", name)
		args := []string{writeTempFile(t, "s.yaml", file)}
		if !strings.Contains(file, "\nfleet:") {
			args = append(args, "--servers", "30")
		}
		assertPlainText(t, runEmulate(t, args...))
	}
}

func TestBadInputPrintsOneLineAndWritesNoFile(t *testing.T) {
	t.Parallel()
	invalidFleet := writeTempFile(t, "broken.csv", "name,demand,capacity\na,1,x\n")
	for args, expectedError := range map[string]string{
		"--servers 0":                        "between 1 and 20000",
		"--servers many":                     "a whole number",
		"--fault-rate 1.5":                   "between 0 and 1",
		"--fault-rate NaN":                   "takes a number",
		"--strategy gosip":                   `did you mean "gossip"`,
		"--latency absent.csv":               "absent.csv: no such file",
		"--fleet " + invalidFleet:            "broken.csv:2: capacity",
		"--duration 5":                       "with its unit",
		"--sede 1":                           `did you mean "--seed"`,
		"swep":                               `did you mean "sweep"`,
		"--clock wall":                       "virtual, real",
		"--password x":                       "needs --nats-url",
		"sweep --seeds 0":                    "1 seed or more",
		"sweep --fault-rate 0,2":             "between 0 and 1",
		"solve --tolerance 0 --servers 3":    "--tolerance",
		"solve --max-response 1 --servers 3": "shortfall",
		"fit " + invalidFleet:                "--load-column",
	} {
		existingFile := writeTempFile(t, "summary.json", "earlier")
		out := filepath.Dir(existingFile)
		if strings.HasPrefix(args, "fit") {
			out = existingFile
		}
		p := newProcess(t, append(strings.Fields(args), "--out", out)...).start()
		if p.requireExit(2) != "" || strings.Count(p.stderr, "\n") != 1 || readFile(existingFile) != "earlier" ||
			len(must(os.ReadDir(filepath.Dir(existingFile)))) != 1 {
			t.Errorf("%s: %s", args, p.stderr)
		}
		assertContains(t, p.stderr, expectedError)
	}
}

func TestNoInputIsOverwritten(t *testing.T) {
	t.Parallel()
	directory := t.TempDir()
	requireNoError(t, os.CopyFS(directory, os.DirFS(getExamplePath(""))))
	requireNoError(t, os.Rename(filepath.Join(directory, "failing.yaml"), filepath.Join(directory, "scenario.yaml")))
	requireNoError(t, os.Rename(filepath.Join(directory, "edges.csv"), filepath.Join(directory, "means.csv")))
	for _, args := range []string{"sweep --latency means.csv --out .", "scenario.yaml --out .",
		"scenario.yaml --report fleet.csv", "scenario.yaml --trace loadtest.csv", "--trace same --report ./same",
		"sweep scenario.yaml --report latency.csv", "shrink scenario.yaml --out fleet.csv",
		"solve --fleet fleet.csv --out loadtest.csv"} {
		p := newProcess(t, strings.Fields(args)...)
		p.Dir = directory
		p.start().requireExit(2)
		assertContains(t, p.stderr, "choose another name")
	}
}

func TestUnmeasuredResultsAreReported(t *testing.T) {
	t.Parallel()
	assertContains(t, runEmulate(t, getExamplePath("failing.yaml"), "--until", "10s"),
		"SKIPPED coordinator unserved_below")
	assertContains(t, runEmulate(t, "sweep", getExamplePath("failing.yaml"), "--seeds", "1", "--strategy", "gossip"),
		"No expectation was checked")
	assertContains(t, runEmulate(t, formatArgs("--servers 5 --fault-rate 1 --details")...),
		"churn: no server that was up", "100% of demand in churn")
}

func TestSavedScenarioReplaysWithoutInputs(t *testing.T) {
	t.Parallel()
	inputs, out := t.TempDir(), t.TempDir()
	requireNoError(t, os.CopyFS(inputs, os.DirFS(getExamplePath(""))))
	first := runEmulate(t, "--fleet", filepath.Join(inputs, "fleet.csv"), "--latency",
		filepath.Join(inputs, "edges.csv"), "--fault-rate", "0.3", "--out", out, "--json")
	requireNoError(t, os.RemoveAll(inputs))
	if saved := readFile(out, "scenario.yaml"); strings.Contains(saved, "churn:") ||
		runEmulate(t, filepath.Join(out, "scenario.yaml"), "--json") != first {
		t.Fatalf("the saved scenario does not replay the run:\n%s", saved)
	}
}

func TestInterruptPrintsPartialResult(t *testing.T) {
	t.Parallel()
	p := newProcess(t, formatArgs("--servers 20 --duration 10h --json --log-level info")...).start().waitForStderr(`"time_s"`)
	requireNoError(t, p.Process.Signal(os.Interrupt))
	if r := decodeJSON[cluster.Result](t, p.requireExit(130)); r.DurationS >= 36000 ||
		len(r.Strategies[0].Final.Routes) < 20 {
		t.Fatalf("%v s, %d routes", r.DurationS, len(r.Strategies[0].Final.Routes))
	}
}

func TestTraceMatchesMessageCounts(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	args := append(formatArgs("--servers 10 --duration 10s --strategy gossip --trace"), path)
	counts := runForResult(t, args...).Strategies[0].Messages
	seen := map[string]int64{}
	for line := range strings.Lines(readFile(path)) {
		e := decodeJSON[cluster.Event](t, line)
		seen[e.Event]++
		seen[string(e.Cause)]++
	}
	if seen["send"] != counts.Sent || seen["deliver"] != counts.Delivered || seen["drop"] != counts.Dropped ||
		seen["loss"] != counts.DroppedBy["loss"] || seen["fault-on"] == 0 {
		t.Fatalf("trace counts = %v, expected %+v", seen, counts)
	}
}

func TestNamesAreEscaped(t *testing.T) {
	t.Parallel()
	fleet := writeTempFile(t, "fleet.csv", "name,demand,capacity,lat,lon\n=1+1,120,100,0,0\n\x1b[2Ja.*>,1,100,1,1\n"+
		strings.Repeat("long", 60)+",1,100,2,2\n")
	for _, args := range [][]string{{"solve"}, {"--routes", "--duration", "5s"}} {
		out := t.TempDir()
		assertPlainText(t, runEmulate(t, append(args, "--fleet", fleet, "--out", out)...))
		cells := slices.Concat(must(csv.NewReader(strings.NewReader(readFile(out, "routes.csv"))).ReadAll())...)
		if slices.Contains(cells, "=1+1") || !slices.Contains(cells, "'=1+1") {
			t.Errorf("%v: %q", args, cells)
		}
	}
}
