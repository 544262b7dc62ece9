package tracefile

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
)

// generateLog returns header and 400 log lines, with 40, 80, 120 and 160 in the four quarters of the time range.
func generateLog(header, layout, line string) string {
	var text strings.Builder
	text.WriteString(header)
	start := time.Date(2026, 12, 31, 23, 58, 0, 0, time.UTC)
	for quarter := range 4 {
		count := 40 * (quarter + 1)
		for n := range count {
			timestamp := start.Add(time.Duration(60*quarter+60*n/(count-1)-n/(count-1)) * time.Second)
			formatted := timestamp.Format(layout)
			if layout == "unix" {
				formatted = fmt.Sprint(timestamp.Unix())
			}
			text.WriteString(strings.NewReplacer("@@", formatted, "$n", fmt.Sprint(n)).Replace(line) + "\n")
		}
	}
	return text.String()
}

func TestLogFormats(t *testing.T) {
	const common, iso, plain = "02/Jan/2006:15:04:05 -0700", time.RFC3339, time.DateTime
	for name, text := range map[string]string{
		"combined": generateLog("", common, `10.1.2.3 - - [@@] "GET /a?t=1700000000 HTTP/1.1" 200 5 "-" "M/5 (X11; Linux, x)"`),
		"start-up": generateLog("ready for start up\n2026/12/01 10:00:00 [notice] 1#1: start\n", common,
			`::1 - - [@@] "GET /" 200 5`),
		"HAProxy": generateLog("", "02/Jan/2006:15:04:05.000",
			`Jan  1 00:00:00 lb haproxy[7]: 10.1.2.3:41 [@@] web b/s 0/0/1 200 "GET / HTTP/1.1"`),
		"TCP syslog": generateLog("", time.Stamp, `@@ lb haproxy[7]: Connect from 10.1.2.3:41 to 10.0.0.1:80 (web/TCP)`),
		"Envoy":      generateLog("", iso, `[@@] "GET / HTTP/2" 200 - 0 $n 13 12 "-"`),
		"ALB":        generateLog("", iso, `h2 @@ app/a/1 10.1.2.3:41 0.001 200 "GET https://a:443/ HTTP/2.0" 2020-01-01T00:00:00Z`),
		"W3C, tabs": generateLog("#Version: 1.0\n#Fields: date time x-edge-location\n", "2006-01-02\t15:04:05",
			"@@\tFRA\t$n\tGET\t/"),
		"W3C, clock": generateLog("#Date: 12-Jan-1996 00:00:00\n#Fields: time cs-method\n", time.TimeOnly, "@@ GET /a"),
		"IIS": generateLog("", "01/02/06, 15:04:05",
			"10.1.2.3, -, @@, W3SVC2, WEB, 10.0.0.1, $n, 200, 0, GET, /a, -,"),
		"LTSV":       generateLog("", common, "host:10.1.2.3\ttime:[@@]\treq:GET / HTTP/1.1\tstatus:200"),
		"logfmt":     generateLog("", iso, "ts=@@ at=info method=GET path=/ status=200"),
		"Squid":      generateLog("", "unix", "@@.000    $n 10.1.2.3 TCP_MISS/200 411 GET http://a/ - DIRECT/10.0.0.1 text/html"),
		"Gin":        generateLog("", "2006/01/02 - 15:04:05", `[GIN] @@ | 200 | 1.2ms | 10.1.2.3 | GET "/a"`),
		"Rails":      generateLog("", plain+" -0700", "Started GET \"/\" for ::1 at @@\nProcessing by Home#index\nCompleted 200 OK in 3ms"),
		"Python":     generateLog("", plain, `@@,000 INFO "POST /v1 HTTP/1.1" 200`),
		"JMeter":     generateLog("", "unix", "@@000,19,cart,200,OK,Shoppers 1-1,text,true,,512"),
		"CSV":        generateLog("when,method,path,agent\n", iso, "@@,GET,/a,M/5 (X11; Linux)"),
		"Caddy":      generateLog("", "unix", `{"level":"info","ts":@@.0,"request":{"method":"GET","host":"a"},"size":$n,"status":200}`),
		"CDN":        generateLog("", "unix", `{"ClientIP":"10.1.2.3","EdgeEndTimestamp":1700000000000000000,"EdgeStartTimestamp":@@000000000}`),
		"nested":     generateLog("", iso, `{"event":{"start":"@@"},"http":{"status":200,"bytes":$n}}`),
		"nginx JSON": generateLog("", common, `{"time_local":"@@","remote_addr":"10.1.2.3","status":"200","request_time":"0.$n"}`),
		"mixed JSON": generateLog("", iso, "{\"time\":\"@@\",\"method\":\"GET\"}\nworker $n is ready"),
		"prompts":    generateLog("", "unix", `{"timestamp":@@,"input_length":$n,"output_length":5,"hash_ids":[1]}`),
		"ids":        generateLog("time,id\n", "unix", "@@,$n"),
	} {
		trace, _, err := inputtest.ReadText(text, input.Options{}, Read)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if actual := formatTrace(trace); actual != "[0 0.25 0.5 0.75][0.4 0.8 1.2 1.6]" {
			t.Errorf("%s: got %s", name, actual)
		}
	}
}

func formatRangeResponse(series ...string) string {
	return `{"status":"success","data":{"resultType":"matrix","result":[` + strings.Join(series, ",") + `]}}`
}

func formatSeries(labels string, first, second int) string {
	return fmt.Sprintf(`{"metric":{%s},"values":[[1700000000.5,"%d"],[1700000060.5,"%d"]]}`, labels, first, second)
}

func TestPrometheusRangeQueries(t *testing.T) {
	const twoSeries = "a[0 0.5][0.5 1.5] b[0][1]"
	for text, expected := range map[string]string{
		formatRangeResponse(formatSeries("", 1, 3)):   "[0 0.5][0.5 1.5]",
		"[" + formatSeries(`"job":"web"`, 1, 3) + "]": "[0 0.5][0.5 1.5]",
		formatRangeResponse(formatSeries(`"job":"web","geo":"a"`, 1, 3),
			formatSeries(`"job":"web","geo":"b"`, 7, 7)): twoSeries,
		formatRangeResponse(formatSeries(`"code":"200","aws_region":"a"`, 1, 1),
			formatSeries(`"code":"500","aws_region":"a"`, 0, 2),
			formatSeries(`"code":"200","aws_region":"b"`, 7, 7)): twoSeries,
	} {
		if trace, _, err := inputtest.ReadText(text, input.Options{}, Read); err != nil || formatTrace(trace) != expected {
			t.Errorf("%s: %+v, %v", text, trace, err)
		}
	}
	for text, expected := range map[string]string{
		formatRangeResponse(formatSeries(`"__name__":"http_requests_total"`, 1, 3)): "is a counter",
		formatRangeResponse(`{"metric":{},"value":[1700000000,"1"]}`):               "query_range",
		`{"status":"error","errorType":"bad_data","error":"no step"}`:               `"no step"`,
	} {
		_, _, err := inputtest.ReadText(text, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}

func TestQuerySeriesHaveTotal(t *testing.T) {
	text := formatRangeResponse(formatSeries(`"code":"200"`, 1, 1), formatSeries(`"code":"500"`, 0, 2))
	trace, _, err := inputtest.ReadText(text, input.Options{}, Read)
	if err != nil || fmt.Sprint(trace.Total.Factors) != "[0.5 1.5]" {
		t.Fatal(trace, err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add("time,a,id\n23:00,1,7\n00:30,3,7\n")
	f.Add("[2024-03-05T10:00:00Z] GET /\n[2024-03-05T10:00:07Z] GET /\n")
	f.Add(`{"ts":1700000000,"host":"a","http":{"status":200}}` + "\n" + `{"ts":1700000009,"host":"b"}`)
	f.Add(formatRangeResponse(formatSeries(`"geo":"a"`, 1, 3), formatSeries(`"geo":"b"`, 7, 7)))
	f.Fuzz(func(t *testing.T, text string) {
		trace, _, err := inputtest.ReadText(text, input.Options{}, Read)
		if err != nil {
			return
		}
		for _, series := range trace.Series {
			if series.Starts[0] != 0 || !slices.IsSorted(series.Starts) || !(slices.Min(series.Factors) >= 0) {
				t.Fatalf("%+v", series)
			}
		}
	})
}
