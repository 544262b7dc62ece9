package tests

import (
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// fileCase is a command on input files, with its expected result or error substrings.
type fileCase struct {
	Name, Why string
	Args      []string
	Expect    struct {
		Refuses        []string
		Points         [][2]float64
		MeanResponseMS float64 `json:"mean_response_ms"`
	}
}

type fitPoint struct {
	Load      float64
	LatencyMS float64 `json:"latency_ms"`
	LeftOut   string  `json:"left_out"`
}

func TestInputFileFormats(t *testing.T) {
	t.Parallel()
	directory := filepath.Join(repoRoot, "tests", "testdata", "files")
	for _, c := range decodeJSON[[]fileCase](t, readFile(directory, "cases.json")) {
		t.Run(c.Name, func(t *testing.T) {
			p := newProcess(t, append(c.Args, "--json")...)
			p.Dir = directory
			if c.Expect.Refuses != nil {
				p.start().requireExit(2)
				assertContains(t, strings.ToLower(p.stderr), c.Expect.Refuses...)
				return
			}
			actual := decodeJSON[struct {
				solveResult
				Points []fitPoint
			}](t, p.start().requireExit(0))
			if math.Abs(actual.MeanResponseMS-c.Expect.MeanResponseMS) > 1e-6 {
				t.Errorf("mean response = %v, expected %v. %s", actual.MeanResponseMS, c.Expect.MeanResponseMS, c.Why)
			}
			used := slices.DeleteFunc(actual.Points, func(p fitPoint) bool { return p.LeftOut != "" })
			isClose := func(p fitPoint, expected [2]float64) bool {
				return math.Abs(p.Load/expected[0]-1) < 0.001 && math.Abs(p.LatencyMS/expected[1]-1) < 0.001
			}
			if !slices.EqualFunc(used, c.Expect.Points, isClose) {
				t.Errorf("points = %v, expected %v. %s", used, c.Expect.Points, c.Why)
			}
		})
	}
}

func TestDocsMatchTranscripts(t *testing.T) {
	t.Parallel()
	assertDocMatchesTranscript(t, "inputs.md", "inputs-walkthrough.txtar")
	assertDocMatchesTranscript(t, "debugging.md", "debugging.txtar")
}

func assertDocMatchesTranscript(t *testing.T, docName, transcriptName string) {
	transcript := strings.NewReplacer("$WORK/", "", "status 1 ", "exec ").Replace(
		readFile(repoRoot, "cli", "testdata", "script", transcriptName))
	blocks := regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(readFile(repoRoot, "docs", docName), -1)
	if len(blocks) == 0 {
		t.Fatalf("docs/%s has no commands with output", docName)
	}
	for _, block := range blocks {
		for line := range strings.Lines(strings.ReplaceAll(block[1], "...\n", "")) {
			assertContains(t, transcript, strings.Replace(line, "$ ", "exec ", 1))
		}
	}
}
