package latencyfile

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
)

const threeSites = "&{[rome oslo bern] [[0 10 20] [10 0 30] [20 30 0]]}"

func TestEquivalentLayouts(t *testing.T) {
	for name, text := range map[string]string{
		"names last":                 "rome,oslo,bern,site\n0,10,20,rome\n10,0,30,oslo\n20,30,0,bern\n",
		"names last, no column name": "rome,oslo,bern\n20,30,0,bern\n0,10,20,rome\n10,0,30,oslo\n",
		"names last alone":           "0,10,20,rome\n10,0,30,oslo\n20,30,0,bern\n",
		"names last, aligned":        "rome oslo bern\n0 10 20 rome\n10 0 30 oslo\n20 30 0 bern\n",
		"NumPy":                      "# rome oslo bern\n0 10 20\n10 0 30\n20 30 0\n",
		"numbered rows":              ",site,rome,oslo,bern\n0,rome,0,10,20\n1,oslo,10,0,30\n2,bern,20,30,0\n",
		"country first":              "country,site,rome,oslo,bern\nItaly,rome,0,10,20\nNorway,oslo,10,0,30\nSwitzerland,bern,20,30,0\n",
		"summaries":                  "x,rome,oslo,bern,Min,Avg RTT (ms)\nrome,0,10,20,10,15\noslo,10,0,30,10,20\nbern,20,30,0,20,25\nMean,15,20,25\nMax,20,30,30\n",
		"unnamed comments":           "x,rome,oslo,bern\nrome,0,10,20,new rack\noslo,10,0,30\nbern,20,30,0\n",
		"empty notes":                "x,rome,oslo,bern,Notes\nrome,0,10,20\noslo,10,0,30\nbern,20,30,0\n",
		"header and comments":        "rome,oslo,bern,why\n0,10,20,new\n10,0,30,\n20,30,0,old\n",
		"no corner":                  "rome,oslo,bern,Average\nrome,0,10,20,15\noslo,10,0,30,20\nbern,20,30,0,25\n",
		"units row":                  ",rome,oslo,bern\n,[us],[ms],[s]\nrome,0,10,0.02\noslo,10000,0,0.03\nbern,20000,30,0\n",
		"no units":                   "x,rome,oslo,bern\n,-,-,-\nrome,0,10,20\noslo,10,0,30\nbern,20,30,0\n",
		"units in header":            "x,rome (s),oslo (s),bern (s)\nrome,0,0.01,0.02\noslo,0.01,0,0.03\nbern,0.02,0.03,0\n",
		"unit in the corner":         "RTT (us),rome,oslo,bern\nrome,0,10000,20000\noslo,10000,0,30000\nbern,20000,30000,0\n",
		"lost probes":                "x,rome,oslo,bern\nrome,-1,timeout,*\noslo,10,-1,#DIV/0!\nbern,20,30,-1\n",
		"ping statistics":            "from,to,rtt\nrome,oslo,9/10/15/1\nrome,bern,19/20/25/1 ms\noslo,bern,30\n",
		"edges, units row":           "from,to,rtt\n,,s\nrome,oslo,0.01\nrome,bern,0.02\noslo,bern,0.03\nAverage,,0.02\n",
		"edges, units column":        "from,to,rtt,unit\nrome,oslo,0.01,s\nrome,bern,20,ms\noslo,bern,30000,us\n",
		"edges, caption":             "Round trips in seconds\nfrom,to,latency\nrome,oslo,0.01\nrome,bern,0.02\noslo,bern,0.03\n",
		"edges, percentiles":         "from,to,RTT (p99),one_way_ms,RTT (avg)\nrome,oslo,99,5,10\nrome,bern,99,10,20\noslo,bern,99,15,30\n",
		"json, comments":             "/* in seconds */\n{\"_comment\": \"May\", \"rome\": {\"oslo\": 0.01, \"bern\": 0.02,},\n# moved\n\"oslo\": {\"bern\": 0.03, \"note\": \"new\"}}",
		"json, unit":                 `{"unit":"us","one_way":false,"data":{"rome":{"oslo":1e4,"bern":2e4},"oslo":{"bern":3e4}}}`,
		"json, statistics":           `{"rome":{"oslo":{"min":1,"avg":10},"bern":{"min":1,"avg":20}},"oslo":{"bern":{"min":1,"avg":30}}}`,
	} {
		actual, notes, err := inputtest.ReadText(text, input.Options{}, Read)
		if fmt.Sprint(actual) != threeSites || notes.Warnings != nil {
			t.Errorf("%s: %v, %v, %v", name, actual, notes.Warnings, err)
		}
	}
}

func TestSitesNamedLikeSummariesAndUnits(t *testing.T) {
	actual, _, err := inputtest.ReadText("x,us,max,Oregon (US)\nus,0,10,20\nmax,10,0,30\nOregon (US),20,30,0\n",
		input.Options{}, Read)
	if fmt.Sprint(actual) != "&{[us max Oregon (US)] [[0 10 20] [10 0 30] [20 30 0]]}" {
		t.Error(actual, err)
	}
}

func TestOneWayDetection(t *testing.T) {
	for _, text := range []string{
		"One-way delay (ms),a,b\na,0,5\nb,5,0\n",
		"One way latency\nx,a,b\na,0,5\nb,5,0\n",
		"x,a,b\na,0,5\nb,5,0\nAll are RTT/2\n",
		"# OWD\n0 5\n5 0\n",
		"from,to,latency (one-way)\na,b,5\n",
		"from,to,note,oneWayMs\na,b,x,5\n",
		"here,there,one_way\na,b,5\n",
		"One-way times\nfrom,to,latency\na,b,5\n",
		`{"one_way_ms": {"a": {"b": 5}}}`,
		"// one-way\n{\"a\": {\"b\": 5}}",
		"## One-way latency\n\n| x | a | b |\n|---|---|---|\n| a | 0 | 5 |\n| b | 5 | 0 |\n",
	} {
		_, _, err := inputtest.ReadText(text, input.Options{}, Read)
		if err == nil || !strings.Contains(err.Error(), "--one-way") {
			t.Errorf("%q: %v", text, err)
		}
		if actual, _, err := inputtest.ReadText(text, input.Options{OneWay: true}, Read); err != nil ||
			actual.RoundTrips[0][1] != 10 {
			t.Errorf("%q: %v, %v", text, actual, err)
		}
	}
}

func TestAmbiguousUnitsAndNames(t *testing.T) {
	for text, expected := range map[string]string{
		"0 0.2\n0.3 0\n":    "seconds or ms; specify --unit",
		"0 52000\n5300 0\n": "ms, us or ns; specify --unit",
		"x,rome,oslo,bern\nrome,0,1,2\nolso,1,0,3\nbern,2,3,0\n":             "f:3: \"olso\" is nearly \"oslo\"",
		"from,to,rtt\nus-east,a,1\nus-east,b,1\na,b,1\nus_east,c,1\nb,c,1\n": `f:5: "us_east" is nearly "us-east"`,
	} {
		_, _, err := inputtest.ReadText(text, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
	for text, expected := range map[string]string{
		"0 0.7\n0.8 0\n":                                     "[]",
		"from,to,rtt\nbern,a,1\nberg,a,2\n":                  `"berg" is nearly "bern"`,
		"from,to,rtt\nbern,berg,1\n":                         "[]",
		"from,to,rtt\neast-1,zone-a,1\neast-2,zone-b,2\n":    "[]",
		"Round trips, not one-way\nfrom,to,latency\na,b,5\n": "[]",
	} {
		if _, notes, err := inputtest.ReadText(text, input.Options{}, Read); err != nil ||
			!strings.Contains(fmt.Sprint(notes.Warnings), expected) {
			t.Errorf("%q: expected a warning containing %s, got %v, %v", text, expected, notes.Warnings, err)
		}
	}
}

func TestPingDirectoryFormats(t *testing.T) {
	// Each has 10 ms to oslo, and a lost probe to bern.
	for name, text := range map[string]string{
		"rome.dat":      "0.1/0.2/0.3/0.1:rome\n9/10/15/1:oslo\n:bern\n",
		"rome":          "oslo: 9/10/15/1 ms\n",
		"ping_rome.log": "PING oslo (10.0.0.2) 56(84) bytes of data.\n64 bytes from oslo: time=9 ms\n\n--- oslo ping statistics ---\n2 packets transmitted\nrtt min/avg/max/mdev = 9/10/11/1 ms\nPING bern\n--- bern ping statistics ---\n100% packet loss\n",
		"rome.txt":      "Pinging oslo [10.0.0.2] with 32 bytes of data:\r\nPing statistics for 10.0.0.2:\r\n    Minimum = 9ms, Maximum = 11ms, Average = 10ms\r\n",
		"rome.ping6":    "PING6(56=40+8+8 bytes) ::1 --> ::2\n^C--- oslo ping6 statistics ---\nround-trip min/avg/max/std-dev = 9/10/11/1 ms\n",
		"rome.fping":    "oslo : xmt/rcv/%loss = 5/5/0%, min/avg/max = 9/10/11\nbern : xmt/rcv/%loss = 5/0/100%\n",
		"rome.csv":      "target,min (s),avg (s)\noslo,0.009,0.010\nbern,,\n",
		"rome.tsv":      "bern\ttimeout\noslo\t10\n",
		"rome.yaml":     "oslo: 10 ms\nbern: timeout\n",
		"rome.json":     `{"oslo": 10, "bern": null}`,
		"all.csv":       "from,to,rtt\nrome,oslo,10\n",
	} {
		directory := inputtest.CreateTempDir(t, map[string]string{name: text,
			"bern.dat": "19/20/21/1:rome\n29/30/31/1:oslo\n", "README.md": "Pings", ".DS_Store": "\x00", "oslo.dat": ""})
		var log input.Log
		actual, err := input.Read(directory, input.Options{}, &log, Read)
		if err != nil || len(actual.Sites) != 3 || log.Warnings != nil || len(log.Paths) != 3 {
			t.Errorf("%s: %v, %+v, %v", name, actual, log, err)
			continue
		}
		indexBySite := map[string]int{}
		for n, site := range actual.Sites {
			indexBySite[site] = n
		}
		if roundTrips := actual.RoundTrips[indexBySite["rome"]]; roundTrips[indexBySite["oslo"]] != 10 ||
			roundTrips[indexBySite["bern"]] != 20 {
			t.Errorf("%s: %v", name, actual)
		}
	}
}

func TestInvalidPingDirectories(t *testing.T) {
	for expected, files := range map[string]map[string]string{
		"contains no data file":            {},
		"no file has the name of a target": {"a.dat": "1/2/3/1:10.0.0.2\n"},
		"names their target":               {"a.dat": "rtt min/avg/max/mdev = 1/2/3/1 ms\n", "b.dat": "1/2/3/1:a\n"},
		"a.dat:2: ":                        {"a.dat": "1/2/3/1:b\n1/2:c\n", "b.dat": "1/2/3/1:a\n"},
		"--one-way":                        {"a.csv": "to,one_way_ms\nb,5\n", "b.csv": "a,5\n"},
	} {
		_, err := input.Read(inputtest.CreateTempDir(t, files), input.Options{}, new(input.Log), Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}

func TestSiteLimitPrecedesAllocation(t *testing.T) {
	var text strings.Builder
	text.WriteString("from,to,rtt\n")
	for n := range 30000 {
		fmt.Fprintf(&text, "s%d,s%d,5\n", n, n+1)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, _, err := inputtest.ReadText(text.String(), input.Options{}, Read)
	runtime.ReadMemStats(&after)
	inputtest.AssertErrorContains(t, err, "f:20001: more servers than the limit of 20000")
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 200<<20 {
		t.Errorf("allocated %d MB, expected at most 200", allocated>>20)
	}
}

func TestLatencyOptions(t *testing.T) {
	for _, c := range []struct {
		options           input.Options
		expected, warning string
	}{
		{input.Options{}, "&{[1 2 3] [[0 4 +Inf] [4 0 6] [+Inf 6 0]]}", "--keep-zeros"},
		{input.Options{KeepZeros: true, OneWay: true, Unit: "s"}, "&{[1 2 3] [[0 8000 0] [8000 0 12000] [0 12000 0]]}", ""},
	} {
		actual, notes, err := inputtest.ReadText("0 4 0\n4 0 6\n0 6 0\n", c.options, Read)
		if fmt.Sprint(actual) != c.expected || !strings.Contains(fmt.Sprint(notes.Warnings), c.warning) {
			t.Errorf("%+v: %v, %v, %v", c.options, actual, notes, err)
		}
	}
}
