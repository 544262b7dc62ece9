package input_test

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/fleetfile"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
	"github.com/impatient-lab/impatient/internal/input/latencyfile"
	"github.com/impatient-lab/impatient/internal/input/loadtest"
	"github.com/impatient-lab/impatient/internal/spelling"
)

const cleanMatrix = "x,Zürich,b,c\nZürich,0,10.5,20\nb,11,0,30\nc,20,30,0\n"

func buildLatencyVariants() map[string]string {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(cleanMatrix)
	return map[string]string{
		"clean": cleanMatrix, "bom": "\ufeff" + cleanMatrix, "utf-16": utf16,
		"crlf":           strings.ReplaceAll(cleanMatrix, "\n", "\r\n"),
		"tabs":           strings.ReplaceAll(cleanMatrix, ",", "\t"),
		"decimal commas": strings.NewReplacer(",", ";", ".", ",").Replace(cleanMatrix),
		"trailing":       strings.ReplaceAll(cleanMatrix, "\n", ",,\n,,,,,\n"),
		"title":          "Round trips\n\n" + cleanMatrix,
		"spelling":       "x,Zürich,b,c\n ZÜRICH ,-,10.5 ms,0.02 s\nC,N/A,30,\nB,11ms,,30\n",
		"edges":          "Source,Destination,note,RTT (ms)\nZürich,b,x,10\nZürich,b,x,11\nb,Zürich,x,11\nZürich,c,x,20\nb,c,x,30\n",
		"nanoseconds":    "from,to,latency_ns\nZürich,b,10500000\nb,Zürich,11000000\nZürich,c,2e7\nb,c,3e7\n",
		"json":           `{"data":{"Zürich":{"Zürich":2,"b":10.5,"c":20},"b":{"Zürich":11,"c":30}}}`,
		"json records":   `[{"from":"Zürich","to":"b","rtt":10.5},{"from":"b","to":"Zürich","rtt":11},{"from":"c","to":"b","rtt":30},{"from":"c","to":"Zürich","rtt":20}]`,
		"json, nested":   `{"Zürich":{"b":{"rtt":{"min":1,"avg":10.5}},"c":{"rtt":{"avg":20}}},"b":{"Zürich":{"rtt":{"avg":11}},"c":{"rtt":{"avg":30}}}}`,
		"markdown":       "# Latency\n\n| Source | Zürich | b |\n|---|---|---|\n| Zürich | | 10.5 |\n| b | 11 | |\n\nMore:\n\n| Source | c |\n|---|--:|\n| Zürich | 20 |\n| **b** | 30 |\n",
	}
}

func TestLatencyFormatsParseIdentically(t *testing.T) {
	for name, text := range buildLatencyVariants() {
		actual, _, err := inputtest.ReadText(text, input.Options{}, latencyfile.Read)
		if fmt.Sprint(actual) != "&{[Zürich b c] [[0 10.5 20] [11 0 30] [20 30 0]]}" {
			t.Errorf("%s: %v, %v", name, actual, err)
		}
	}
}

func TestLegacyEncodingRequiresOption(t *testing.T) {
	text, _ := charmap.Windows1252.NewEncoder().String(cleanMatrix)
	if _, _, err := inputtest.ReadText(text, input.Options{}, latencyfile.Read); !strings.Contains(fmt.Sprint(err),
		"--encoding") {
		t.Errorf("without the option: error %v does not name --encoding", err)
	}
	actual, _, err := inputtest.ReadText(text, input.Options{Encoding: "windows-1252"}, latencyfile.Read)
	if !strings.Contains(fmt.Sprint(actual), "Zürich") {
		t.Errorf("with the option: %v, %v", actual, err)
	}
}

func TestErrorsIncludeLineAndCause(t *testing.T) {
	readLatency := func(text string) error {
		_, _, err := inputtest.ReadText(text, input.Options{}, latencyfile.Read)
		return err
	}
	readFleet := func(rows string) error {
		_, _, err := inputtest.ReadText("name,demand,capacity,model\n"+rows, input.Options{}, fleetfile.Read)
		return err
	}
	_, _, perMinuteErr := inputtest.ReadText("name,demand (req/min),capacity\na,1,2\n", input.Options{}, fleetfile.Read)
	var oversizedFleet strings.Builder
	for n := range fleet.MaxServers + 1 {
		fmt.Fprintf(&oversizedFleet, "s%d,1,2,\n", n)
	}
	for _, c := range []struct {
		err                           error
		expectedPrefix, expectedCause string
	}{
		{readLatency(""), "f:", "empty"},
		{readLatency("PK\x03\x04"), "f:", "save it as CSV"},
		{readLatency("x,a,b\na,0,fast\nb,1,0\n"), "f:2:", `"fast"`},
		{readLatency("x,a,b\na,0,1\nb,-2,0\n"), "f:3:", "negative"},
		{readLatency("0 1 2\n1 0\n2 1 0\n"), "f:2:", "3"},
		{readLatency("{\"a\":\n{\"b\": }}"), "f:2:", "JSON"},
		{readLatency("from,to,one_way_ms\na,b,3\n"), "f:1:", "--one-way"},
		{perMinuteErr, "f:1:", "requests per second"},
		{readFleet("a,1,2,\nA,1,2,\n"), "f:3:", "on line 2 already"},
		{readFleet("a,NaN,2,\n"), "f:2:", "demand"},
		{readFleet("a,1,-2,\n"), "f:2:", "capacity"},
		{readFleet("a,1,2,queu\n"), "f:2:", `did you mean "queue"`},
		{readFleet("a,1,5,2,queue\n"), "f:2:", "cells"},
		{readFleet("a,\"1,234\",2000,\n"), "f:2:", "--decimal"},
		{readFleet(oversizedFleet.String()), "f:20002:", "20000"},
	} {
		if c.err == nil || !strings.HasPrefix(c.err.Error(), c.expectedPrefix) ||
			!strings.Contains(c.err.Error(), c.expectedCause) {
			t.Errorf("expected %s and %s, got %v", c.expectedPrefix, c.expectedCause, c.err)
		}
	}
}

func TestOversizedFileIsRejected(t *testing.T) {
	path := filepath.Join(t.TempDir(), "huge.csv")
	if err := cmp.Or(os.WriteFile(path, nil, 0o600), os.Truncate(path, 256<<20+1)); err != nil {
		t.Fatal(err)
	}
	if _, err := input.ReadFile(path, ""); err == nil || !strings.Contains(err.Error(), "256 MB") {
		t.Fatal(err)
	}
}

func FuzzReaders(f *testing.F) {
	for _, text := range buildLatencyVariants() {
		f.Add(text)
	}
	f.Add("name,demand,capacity,model,lat,lon\na,1,2,batch,3,4\n")
	f.Add("load,latency\n1,2\n2,3\n3,9\n")
	f.Fuzz(func(t *testing.T, text string) {
		if latency, _, err := inputtest.ReadText(text, input.Options{}, latencyfile.Read); err == nil {
			for from, row := range latency.RoundTrips {
				if len(row) != len(latency.Sites) || row[from] != 0 || !(slices.Min(row) >= 0) {
					t.Fatalf("row %d is %v", from, row)
				}
			}
		}
		if test, _, err := inputtest.ReadText(text, input.Options{}, loadtest.Read); err == nil &&
			(test.Curve.Validate() != nil || math.IsNaN(test.RMSError)) {
			t.Fatalf("the curve is %+v", test.Curve)
		}
		if strings.Contains(spelling.Normalize(text), "curve") {
			return // the reader would open a fuzzer-generated path
		}
		servers, _, _ := inputtest.ReadText(text, input.Options{}, fleetfile.Read)
		for _, s := range servers {
			if s.Name == "" || !(s.Demand >= 0) || math.IsInf(s.Demand, 1) || !(s.Load.MaxLoad() >= 0) {
				t.Fatalf("%+v", s)
			}
		}
	})
}
