package loadtest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
)

func TestExcludedRuns(t *testing.T) {
	for text, expected := range map[string][2]string{
		"rps,mean,error %\n10,5,0\n20,6,2\n30,9,0\n90,2,74\n": {"10:5 20:6 30:9 90:2 74% of its requests failed",
			"f:3: 2.0% of the run's"},
		"rps,mean\n100,10\n200,12\n190,40\n": {"100:10 200:12 190:40 past saturation", "only two points"},
	} {
		test, notes, err := inputtest.ReadText(text, input.Options{}, Read)
		if formatPoints(test) != expected[0] || !strings.Contains(fmt.Sprint(notes.Warnings), expected[1]) {
			t.Errorf("%q: %s, %v, %v", text, formatPoints(test), notes.Warnings, err)
		}
	}
}

const twoModels = "model,users,rps,mean\nsmall,1,100,10\nsmall,2,190,11\nsmall,4,300,13\nlarge,1,20,50\nlarge,2,35,57\nlarge,4,50,80\n"

func TestFitErrors(t *testing.T) {
	for text, expected := range map[string]string{
		"rps,mean\n10,5\n":                            "one run",
		"rps,mean,error %\n10,5,70\n":                 "one run, in which more than 5% of the requests failed",
		"rps,mean\n10,5\n20,6\n":                      "2 runs at 2 loads",
		"rps,mean,error %\n10,5,0\n20,6,0\n30,2,60\n": "in 1 of the 3 runs, more than 5% of the requests failed",
		strings.Repeat("1,5\n", 100_001):              "more runs than the limit",
		twoModels:                                     `mixes several tests: its column "model"`,
		"size,rps,mean\n1,10,5\n1,20,6\n1,30,9\n8,10,11\n8,20,14\n8,30,22\n":                                                                               `mixes several tests: its column "size"`,
		"workers,clients,rps,mean\n1,8,500,16\n1,40,510,78\n1,80,505,158\n2,8,700,11\n2,40,990,40\n2,80,1000,80\n4,8,800,10\n4,40,1800,22\n4,80,2000,40\n": `--where "workers=`,
		"server,rps,mean\na,900,1\nb,500,2\nc,200,5\nd,100,9\n":                                                                                            "mix several tests",
		"rps,mean\n100,10\n190,11\n300,13\n20,50\n35,57\n50,80\n":                                                                                          "mix several tests",
	} {
		_, _, err := inputtest.ReadText(text, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}

func TestWhereFilterAndRepetitions(t *testing.T) {
	test, _, err := inputtest.ReadText(twoModels, input.Options{Where: "Model=large"}, Read)
	if formatPoints(test) != "20:50 35:57 50:80" {
		t.Error(formatPoints(test), err)
	}
	test, _, err = inputtest.ReadText("day,rps,mean\nmon,10,5\nmon,20,6\nmon,30,9\ntue,10,5.2\ntue,20,6.3\ntue,30,8.8\n",
		input.Options{}, Read)
	if len(test.Points) != 6 {
		t.Error(formatPoints(test), err)
	}
}

func formatPoints(test Result) string {
	var points []string
	for _, p := range test.Points {
		points = append(points, strings.TrimSpace(fmt.Sprintf("%.4g:%.4g %s", p.Load, p.Response, p.ExclusionReason)))
	}
	return strings.Join(points, " ")
}

func TestFitPrefersMeanToMedian(t *testing.T) {
	test, _, err := inputtest.ReadText("#type p50 avg QPS\nread 1 100 10\nWarning: slow\n#type p50 avg QPS\nread 2 200 20\nread 3 400 30\n", input.Options{}, Read)
	if formatPoints(test) != "10:0.1 20:0.2 30:0.4" {
		t.Fatalf("%v, %v", test.Points, err)
	}
}

func TestServiceUsesLightestIncludedRun(t *testing.T) {
	const otherRows = "30,19,15,99,0\n20,16,13,80,0\n5,1,1,1,90\n"
	for text, expected := range map[string]string{
		"rps,mean,p50,p99,error %\n10,14,10,70,0\n": "&{10 10 70 99}",
		// A log-normal's p95 is 1.645 deviations out, and its p99 2.326.
		"rps,mean,p50,p95,error %\n10,14,10,40,0\n":  "&{10 10 71.04 95}",
		"rps,mean,p50,p90,error %\n10,14,0.1,70,0\n": "none",
		"rps,mean,p50,max,error %\n10,14,10,70,0\n":  "none",
		"rps,mean,p50,p99,error %\n10,14,10,9,0\n":   "none",
	} {
		test, _, err := inputtest.ReadText(text+otherRows, input.Options{}, Read)
		actual := "none"
		if s := test.Service; s != nil {
			actual = fmt.Sprintf("&{%v %v %.4g %d}", s.Load, s.P50MS, s.P99MS, s.TailRank)
		}
		if err != nil || actual != expected {
			t.Errorf("%q: got %s, %v; expected %s", text, actual, err, expected)
		}
	}
}
