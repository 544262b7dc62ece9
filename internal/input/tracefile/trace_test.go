package tracefile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
)

func formatTrace(trace *Trace) string {
	var parts []string
	for _, s := range trace.Series {
		parts = append(parts, fmt.Sprintf("%s%.3g%.3g", s.Name, s.Starts, s.Factors))
	}
	return strings.Join(parts, " ")
}

func TestTraceLayouts(t *testing.T) {
	const twoSeries, oneSeries = "a[0 0.5][0.5 1.5] b[0][1]", "[0 0.5][0.5 1.5]"
	for name, c := range map[string]struct{ text, expected string }{
		"columns": {"time,a,b\n0,1,7\n60,3,7\n", twoSeries},
		"two time columns": {"timestamp,datetime,a,b\n1660251600,11-08-2022 17:00,1,7\n1660255200,11-08-2022 18:00,3,7\n",
			twoSeries},
		"date and clock": {"Date;Time;a;b\n31.01.2024;23:00;0,5;7\n01.02.2024;00:00;1,5;7\n", twoSeries},
		"unit row":       {"time,a,b\n,req/s,req/s\n0,1,7\n60,3,7\n", twoSeries},
		"code fence":     {"```csv\ntime,a,b\n0,1,7\n60,3,7\n```\n", twoSeries},
		"totals":         {"time,a,b,Total\n0,1,7,8\n60,3,7,10\nTotal,4,14,18\n", twoSeries},
		"dashboard":      {"\"Time\",\"rate{region=\"\"a\"\"}\",\"rate{region=\"\"b\"\"}\"\n2024-03-05 10:00:00,500 req/s,7\n2024-03-05 10:05:00,1.5K req/s,7\n", twoSeries},
		"names":          {"time,region,value\n0,a,1\n0,b,7\n60,A,3\n60,b,7\n", twoSeries},
		"records": {`[{"t":0,"site":"a","rps":1},{"t":0,"site":"b","rps":7},{"t":9,"site":"a","rps":3}]`,
			twoSeries},
		"one value":          {"timestamp,value\n2014-04-10T00:04:00Z,10\n2014-04-10T00:09:00Z,30\n", oneSeries},
		"no header":          {"0,10\n5,30\n", oneSeries},
		"newest first":       {"time,requests\n3/5/2024 1:00 PM,30\n3/5/2024 12:00 PM,10\n", oneSeries},
		"past midnight":      {"time,rps\n23:30,10\n00:30,30\n", oneSeries},
		"daylight saving":    {"time,rps\n2024-10-27T02:30+02:00,10\n2024-10-27T02:30+01:00,30\n", oneSeries},
		"missing step":       {"time,value\n0,1\n2,2\n3,4\n", "[0 0.5 0.75][0.5 1 2]"},
		"empty cell":         {"time,a,b\n0,1,7\n1,,7\n2,3,7\n3,3,7\n", twoSeries},
		"requests":           {"timestamp,path,status\n0,/,200\n1,/,200\n2,/,200\n2,/,200\n2,/,200\n3,/,200\n3,/,200\n3,/,500\n", oneSeries},
		"server named id":    {"time,id,b\n0,1,7\n60,3,7\n", "id[0 0.5][0.5 1.5] b[0][1]"},
		"id, uneven steps":   {"time,id,b\n0,1,7\n2,3,7\n3,3,7\n", "id[0 0.5][0.5 1.5] b[0][1]"},
		"times out of order": {"time,rps\n00:00,1\n18:00,3\n06:00,1\n12:00,3\n", oneSeries},
		"back past midnight": {"time,rps\n01:00,3\n00:00,3\n23:00,1\n22:00,1\n", oneSeries},
		"two days":           {"time,rps\n06:00,1\n18:00,1\n06:00,3\n18:00,3\n", oneSeries},
		"counts of paths": {"time,method,path,count\n2024-03-05 10:00:00,GET,/a,1\n2024-03-05 10:01:00,GET,/a,3\n",
			oneSeries},
		"names, no header": {"2024-03-05 10:00:00,a,1\n2024-03-05 10:00:00,b,7\n2024-03-05 10:01:00,a,3\n", twoSeries},
		"bare requests":    {"0\n1\n2\n2\n2\n3\n3\n3\n", oneSeries},
	} {
		trace, _, err := inputtest.ReadText(c.text, input.Options{}, Read)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if actual := formatTrace(trace); actual != c.expected {
			t.Errorf("%s: got %s, expected %s", name, actual, c.expected)
		}
	}
}

func TestInvalidTraces(t *testing.T) {
	for text, expected := range map[string]string{
		"a,b\nx,y\n":                            "f:1: no column holds times",
		"time,value\n0,1\n":                     "two different times",
		"time,value\n0,1\n1,-2\n":               `f:3: "-2" is negative`,
		"time,value\n0,1\nsoon,2\n":             `f:3: "soon" is not a time`,
		"time,a,b\n0,#DIV/0!,1\n1,2,2\n2,3,3\n": `f:2: "#DIV/0!" is not a number`,
		"time,a,b\n0,1,~6\n1,2,~7\n":            `f:2: "~6" is not a number`,
		"time,a,b\n0,1,€6\n1,2,€7\n":            `f:2: "€6" is not a number`,
		"time,a,A\n0,1,1\n1,2,2\n":              "f:1: two columns",
		"time,region,value\n0,a,1\n1,,2\n":      "f:3: the row names no server",
		"time,value\n0,1\n1,2,3\n2,1\n3,1\n":    "f:3: 3 cells",
	} {
		_, _, err := inputtest.ReadText(text, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}

func BenchmarkReadMillionRows(b *testing.B) {
	var text strings.Builder
	text.WriteString("time,region,value\n")
	for n := range 1_000_000 {
		fmt.Fprintf(&text, "2024-03-%02dT%02d:%02d:%02dZ,r%d,%d\n", 1+n/4/86400, n/4/3600%24, n/4/60%60, n/4%60, n%4,
			100+n%97)
	}
	for b.Loop() {
		if _, _, err := inputtest.ReadText(text.String(), input.Options{}, Read); err != nil {
			b.Fatal(err)
		}
	}
}
