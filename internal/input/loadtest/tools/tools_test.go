package tools

import (
	"fmt"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

func readText(text string, options Options) (Test, error) {
	f, err := tabular.Decode("f", []byte(text), "")
	if err != nil {
		return Test{}, err
	}
	return Read(f, options)
}

// formatTest formats each run as load:ms, followed by !percentage if any requests failed.
func formatTest(test Test) string {
	words := []string{test.Tool}
	for _, run := range test.Runs {
		word := fmt.Sprintf("%.4g:%.4g", run.Load, run.MeanMS)
		if run.FailureRatio > 0 {
			word += fmt.Sprintf("!%.3g", 100*run.FailureRatio)
		}
		words = append(words, word)
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

const (
	wrkRun        = "  Thread Stats   Avg      Stdev     Max   +/- Stdev\n    Latency   %s    1.00ms   9.00ms   70.00%%\n    Req/Sec    50.00   1.00  60.00  70.00%%\n  1000 requests in 10.00s, 1MB read\n%sRequests/sec:    100.00\n"
	heyRun        = "Summary:\n%s  Total:\t10 secs\n  Slowest:\t1 secs\n  Average:\t%s\n  Requests/sec:\t100.0\n\nResponse time histogram:\n  0.01 [7]\t|\n\nStatus code distribution:\n%s"
	abRun         = "Concurrency Level: 2\nComplete requests: 1000\nFailed requests: %s\nRequests per second: 100.00 [#/sec] (mean)\nTime per request: 20.000 [ms] (mean)\nTime per request: 10.000 [ms] (mean, across all concurrent requests)\n"
	historyHeader = "Timestamp,User Count,Type,Name,Total Request Count,Total Failure Count,Total Average Response Time\n"
	locustHeader  = "Type Name # reqs # fails | Avg Min Max Med | req/s failures/s\n"
)

// layouts covers the tool versions and output formats that tests/testdata does not.
var layouts = map[string]struct{ text, expected string }{
	"k6 text":         {"\x1b[32m✓\x1b[0m http_req_duration\x1b[2m......:\x1b[0m avg=\x1b[36m1.5s\x1b[0m min=1ms\n  { expected_response:true }...: avg=2s\n http_req_failed....: 25.00% ✓ 1 ✗ 3\n http_reqs....: 4   100.0/s\n", "k6 100:1500!25"},
	"k6 by scenario":  {"THRESHOLDS\n http_req_duration\n ✓ 'avg<9' avg=7ms\nTOTAL RESULTS\n http_req_duration...: avg=900µs min=1µs\n http_reqs...: 4 100/s\nSCENARIO: a\n http_req_duration...: avg=5ms\n http_reqs...: 2 50/s\n", "k6 100:0.9"},
	"k6 failures":     {`{"metrics":{"http_req_duration":{"avg":20,"thresholds":{"a":false}},"http_reqs":{"rate":100},"http_req_failed":{"passes":1,"fails":3,"value":0.25}}}`, "k6 100:20!25"},
	"k6 new summary":  {`{"config":{"duration":10},"results":{"metrics":[{"name":"http_reqs","values":{"count":1000}},{"name":"http_req_duration","values":{"avg":20}},{"name":"http_req_failed","values":{"rate":0.1}}]}}`, "k6 100:20!10"},
	"k6 samples":      {`{"type":"Point","metric":"http_req_duration","data":{"time":"2024-01-01T00:00:00.5Z","value":500,"tags":{"status":"200"}}}` + "\n" + `{"type":"Point","metric":"http_req_duration","data":{"time":"2024-01-01T00:00:02Z","value":100,"tags":{"expected_response":"false"}}}`, "k6 1:300!50"},
	"k6 samples, csv": {"metric_name,timestamp,metric_value,status\nhttp_reqs,1700000001,1,200\nhttp_req_duration,1700000001,1000,200\nhttp_req_duration,1700000004,500,200\n", "k6 0.5:750"},

	"vegeta text":    {"Requests      [total, rate, throughput]  1000, 100.00, 75.00\nDuration      [total, attack, wait]  10s, 10s, 1ms\nLatencies     [min, mean, 50, max]  1ms, 20ms, 5ms, 1s\nBytes In [total, mean] 1, 2\nSuccess       [ratio]  75.00%\n", "vegeta 75:20!25"},
	"vegeta, older":  {"Requests\t[total, rate]\t1000, 100.10\nDuration\t[total, attack, wait]\t10s, 9.99s, 10ms\nLatencies\t[mean, 50, 95, 99, max]\t1m1s, 1s, 1s, 1s, 1s\nSuccess\t[ratio]\t100.00%\n", "vegeta 100:6.1e+04"},
	"vegeta, array":  {`[{"latencies":{"mean":2e7},"requests":1000,"duration":1e10,"success":1},{"latencies":{"mean":3e7},"rate":200,"success":1}]`, "vegeta 100:20 200:30"},
	"vegeta results": {`{"code":200,"timestamp":"2024-01-01T00:00:00Z","latency":1e8,"bytes_in":1}` + "\n" + `{"code":0,"timestamp":"2024-01-01T00:00:00.7Z","latency":3e8,"bytes_in":0}`, "vegeta 2:200!50"},

	"wrk, two runs": {fmt.Sprintf(wrkRun+wrkRun, "800.00us", "", "1.50m", "  Non-2xx or 3xx responses: 250\n"),
		"wrk 100:0.8 100:9e+04!25"},
	"wrk, no response": {fmt.Sprintf(wrkRun, "-nanus",
		"  Socket errors: connect 1000, read 1000, write 0, timeout 100\n"), "wrk 0:0!70"},

	"hey, errors": {fmt.Sprintf(heyRun, "", "0.0200 secs",
		"  [200]\t700 responses\n  [502]\t100 responses\n\nError distribution:\n  [200]\tGet x: EOF\n"), "hey 100:20!30"},
	"hey, requests": {"response-time,DNS+dialup,status-code,offset\n0.1,0,200,0\n0.3,0,200,0.7\n", "hey 2:200"},
	"oha text":      {fmt.Sprintf(heyRun, "  Success rate:\t100.00%\n", "20.0000 ms", "  [200] 900 responses\n  [503] 100 responses\n\nError distribution:\n  [50] aborted due to deadline\n"), "oha 100:20!10"},
	"oha, 503s":     {`{"summary":{"successRate":1,"average":0.02,"requestsPerSec":100},"statusCodeDistribution":{"200":1,"503":3},"errorDistribution":{"aborted due to deadline":9}}`, "oha 100:20!75"},

	"fortio text":  {"T000 ended after 1s : 5 calls. qps=5\nEnded after 10s : 1000 calls. qps=100\nSleep times : count 7 avg 0.5\nAggregated Function Time : count 1000 avg 0.02 +/- 0.1\nCode  -1 : 100 (10.0 %)\nCode 200 : 900 (90.0 %)\n", "fortio 100:20!10"},
	"fortio, gRPC": {`{"RunType":"GRPC Ping","ActualQPS":100,"DurationHistogram":{"Avg":0.02},"RetCodes":{"SERVING":9,"ERROR":1}}`, "fortio 100:20!10"},

	"ab, dynamic page": {fmt.Sprintf(abRun, "900\n   (Connect: 0, Receive: 0, Length: 900, Exceptions: 0)"), "ab 100:20"},
	"ab, errors":       {fmt.Sprintf(abRun, "400\n   (Connect: 0, Receive: 0, Length: 400, Exceptions: 0)\nNon-2xx responses: 400"), "ab 100:20!40"},

	"Locust, older":               {`"Method","Name","# requests","# failures","Median response time","Average response time","Requests/s"` + "\n\"GET\",\"/a\",500,0,9,10,50\n\"GET\",\"/b\",500,100,9,30,50\n\"None\",\"Total\",1000,100,9,20,100\n", "Locust 100:20!10"},
	"Locust text":                 {locustHeader + " Aggregated  10  0(0.00%) |  9  1  9  9 |  5.00  0.00\n" + locustHeader + " Aggregated  1000  100(10.00%) |  20  1  90  9 |  100.00  10.00\n", "Locust 100:20!10"},
	"Locust --json":               {`[{"num_requests":500,"num_failures":0,"total_response_time":5000,"start_time":0,"last_request_timestamp":9},{"num_requests":500,"num_failures":0,"total_response_time":15000,"start_time":1,"last_request_timestamp":10}]`, "Locust 100:20"},
	"Locust, ramps between steps": {historyHeader + "0,0,,Aggregated,0,0,0\n5,1,GET,/,7,0,1\n10,1,,Aggregated,100,0,10\n11,2,,Aggregated,200,0,10\n21,3,,Aggregated,400,0,15\n31,4,,Aggregated,800,200,27.5\n40,0,,Aggregated,801,200,27.5\n", "Locust 10:10 20:20 40:40!50"},
	"Locust, one ramp":            {historyHeader + "0,0,,Aggregated,0,0,0\n3,1,,Aggregated,20,0,10\n6,2,,Aggregated,60,0,10\n9,3,,Aggregated,100,0,10\n12,4,,Aggregated,180,0,20\n", "Locust 10:10 20:25"},
	"Locust, reset":               {historyHeader + "0,1,,Aggregated,0,0,0\n9,1,,Aggregated,900,0,99\n10,1,,Aggregated,10,0,10\n20,1,,Aggregated,110,0,10\n", "Locust 100:99 10:10"},

	"JMeter, keys":         {"sampler_label,aggregate_report_count,average,aggregate_report_error%,aggregate_report_rate\na,10,20,0.25,100\nTOTAL,10,20,0.25,100\n", "JMeter 100:20!25"},
	"JMeter, in German":    {"Label;# Samples;Average;Error %;Throughput\na;4;10;0,00%;1,0/sec\nb;6;30;0,00%;1,0/sec\nGesamt;10;22;0,50%;90,0/min\n", "JMeter 1.5:22!0.5"},
	"JMeter, summed again": {"Label,# Samples,Average,Throughput\na,4,10,1\nTOTAL,4,10,1\nTotal,8,20,2\n", "JMeter 1:10"},
	"JMeter, dashboard":    {`{"a":{"meanResTime":1,"throughput":2},"Total":{"meanResTime":20,"throughput":100,"errorPct":0.5}}`, "JMeter 100:20!0.5"},
	"JMeter, samples":      {"timeStamp,elapsed,label,success,Latency\n1700000000000,100,a,true,1\n1700000000700,300,a,false,1\n", "JMeter 2:200!50"},
	"JMeter text":          {"summary +  10 in 00:00:01 =  9.0/s Avg:  5 Min: 1 Max: 9 Err: 0 (0.00%)\nsummary =  1000 in 00:00:10 =  100,0/s Avg:  20 Min: 1 Max: 90 Err:  100 (10.00%)\n", "JMeter 100:20!10"},
	"GuideLLM, JSON":       {`{"benchmarks":[{"metrics":{"request_totals":{"successful":3,"errored":1,"incomplete":9},"requests_per_second":{"successful":{"mean":2}},"request_latency":{"successful":{"mean":1.5}}}}]}`, "GuideLLM 2:1500!25"},
	"GuideLLM, flat CSV":   {"Name,Successful Requests,Successful Requests per second mean,Successful Request latency mean,Errored Requests\nsync,3,2,1.5,1\n", "GuideLLM 2:1500!25"},
}

func TestToolOutputLayouts(t *testing.T) {
	for name, c := range layouts {
		if test, err := readText(c.text, Options{}); formatTest(test) != c.expected {
			t.Errorf("%s: got %s, %v; expected %s", name, formatTest(test), err, c.expected)
		}
	}
}

func TestOutputWithoutRunsIsRejected(t *testing.T) {
	for text, expected := range map[string]string{
		`{"metrics":{"http_req_duration":{"p(95)":20},"http_reqs":{"rate":100}}}`: "only percentiles",
		"{\"metrics\":\n{\"http_req_duration\":":                                  "f:2: bad JSON",
		"\n  Thread Stats   Avg\n    Latency   1ms\n":                             "f:2: this run of wrk has no rate",
		"Label,# Samples,Average,Throughput\na,1,10,1\nb,2,20,2\nc,4,30,3\n":      "endpoints of one run",
		`{"latencies":{"mean":2e7},"rate":100,"success":"1"}`:                     "text in quotes",
		"Label,# Samples,Average,Throughput\nTOTAL,1,fast,1\n":                    `f:2: "Average": "fast" is not a number`,
		historyHeader + "0,0,,Aggregated,0,0,0\n":                                 "no 5 seconds with requests",
	} {
		if _, err := readText(text, Options{}); err == nil || !strings.Contains(err.Error(), expected) {
			t.Errorf("expected an error containing %q, got %v", expected, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range layouts {
		f.Add(c.text)
	}
	f.Add(`{"runs":{"a":{"rps":9,"clients":2,"latency":{"mean":20,"p50":9}},"b":{"rps":NaN}}}`)
	for text := range tables {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		test, _ := readText(text, Options{})
		for _, run := range test.Runs {
			if !(run.Load >= 0 && run.MeanMS >= 0) {
				t.Fatalf("%+v", run)
			}
		}
	})
}
