package tools

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// formatSamples returns JMeter sample lines for 20 ms requests at a constant rate.
func formatSamples(startSeconds, seconds, rate int) string {
	var text strings.Builder
	for n := range seconds * rate {
		fmt.Fprintf(&text, "%d,20,true\n", 1_700_000_000_000+1000*startSeconds+1000*n/rate)
	}
	return text.String()
}

func TestRateExcludesPauses(t *testing.T) {
	const header = "timeStamp,elapsed,success\n"
	formatBurst := func(startSeconds int) string { return strings.Repeat(formatSamples(startSeconds, 1, 1), 50) }
	for name, c := range map[string]struct{ text, expected string }{
		"repetitions": {formatSamples(0, 4, 50) + header + formatSamples(600, 4, 50), "JMeter 50:20"},
		"three loads": {formatSamples(0, 4, 50) + formatSamples(7, 4, 100) + formatSamples(14, 4, 200),
			"JMeter 50:20 99.75:20 199.3:20"},
		"isolated request": {formatSamples(0, 1, 1) + formatSamples(60, 4, 50), "JMeter 50:20"},
		"bursts":           {formatBurst(0) + formatBurst(10) + formatBurst(20) + formatBurst(30), "JMeter 6.662:20"},
	} {
		if test, err := readText(header+c.text, Options{}); formatTest(test) != c.expected {
			t.Errorf("%s: got %s, %v; expected %s", name, formatTest(test), err, c.expected)
		}
	}
}

func TestNestedFieldsAreNamedByPath(t *testing.T) {
	const one, two = `{"rps":100,"latency":{"mean":20,"p99":90}}`, `{"rps":200,"latency":{"mean":30,"p99":99}}`
	for text, expected := range map[string]string{
		one:                                 "100:20",
		"[" + one + "," + two + "]":         "100:20 200:30",
		`{"a":` + one + `,"b":` + two + "}": "100:20 200:30",
		`{"config":{"tls":{"on":true}},"runs":[` + one + "," + two + "]}":                                                             "100:20 200:30",
		`{"request_rate":120,"request_throughput":100,"output_throughput":7,"total_throughput":9,"mean_ttft_ms":1,"mean_e2el_ms":20}`: "100:20",
		"# two runs\n" + one + "\n" + `{"limit":Infinity,"name":"NaN","p90":NaN,` + two[1:]:                                           "100:20 200:30",
	} {
		if test, err := readText(text, Options{}); formatTest(test) != expected {
			t.Errorf("%s: got %s, %v; expected %s", text, formatTest(test), err, expected)
		}
	}
}

func TestUnsupportedToolWorkarounds(t *testing.T) {
	advice := regexp.MustCompile(`output of (\w+).*--load-column (\S+) --latency-column (\S+) --unit (\S+)`)
	for tool, text := range map[string]string{
		"bombardier": `{"spec":{"method":"GET"},"result":{"timeTakenSeconds":9,"req2xx":9,"latency":{"mean":20000},"rps":{"mean":100}}}`,
		"ghz":        `{"average":2e7,"rps":100,"latencyDistribution":[{"percentage":50,"latency":1},{"percentage":90,"latency":2}]}`,
		"autocannon": `{"pipelining":1,"non2xx":0,"latency":{"average":20},"requests":{"average":100},"throughput":{"average":9e6}}`,
		"Artillery":  `{"aggregate":{"scenariosCreated":9,"latency":{"median":20},"rps":{"mean":100}}}`,
	} {
		_, err := readText(text, Options{})
		match := advice.FindStringSubmatch(fmt.Sprint(err))
		if match == nil || match[1] != tool {
			t.Errorf("%s: %v", tool, err)
			continue
		}
		test, err := readText(text, Options{LoadColumn: match[2], LatencyColumn: match[3], Unit: match[4]})
		if formatTest(test) != "100:20" {
			t.Errorf("%s: got %s, %v", tool, formatTest(test), err)
		}
	}
}

func TestToolPercentiles(t *testing.T) {
	const all, noP95 = "{10 30 40 90}", "{10 30 0 90}"
	wrk := fmt.Sprintf(wrkRun, "20ms", "")
	for text, expected := range map[string]string{
		wrk + " 50%  10.00ms\n 90%  30.00ms\n 99%  90.00ms\n":                                                                               noP95,
		wrk + " 50.000%  10ms\n 90.000%  30ms\n 99.000%  0.09s\n 99.900%  1s\nUncorrected\n 50.000%  1ms\n":                                 noP95,
		fmt.Sprintf(heyRun, "", "0.02 secs", " 50%% in 0.01 secs\n 90% in 0.03 secs\n 99.00% in 90 ms\n"):                                   noP95,
		fmt.Sprintf(abRun, "0") + "  50%  10\n  90%  30\n  95%  40\n  99%  90\n 100%  99 (longest request)\n":                               all,
		"http_req_duration...: avg=20ms med=10ms p(90)=30ms p(99)=90ms p(99.9)=1s\nhttp_reqs...: 4 100/s\n":                                 noP95,
		`{"metrics":{"http_req_duration":{"avg":20,"med":10,"p(90)":30,"p(99)":90},"http_reqs":{"rate":100}}}`:                              noP95,
		`{"latencies":{"mean":2e7,"50th":1e7,"90th":3e7,"99th":9e7},"rate":100,"success":1}`:                                                noP95,
		"Requests [total, rate] 9, 100\nLatencies [mean, 50, 90, 99] 20ms, 10ms, 30ms, 90ms\nSuccess [ratio] 100%\n":                        noP95,
		`{"summary":{"average":0.02,"requestsPerSec":100},"latencyPercentiles":{"p50":0.01,"p90":0.03,"p99":0.09}}`:                         noP95,
		"Ended after 1s : 9 calls. qps=100\n# target 50% 7\nAggregated Function Time : count 9 avg 0.02\n# target 50% 0.01\n":               "{10 0 0 0}",
		`{"ActualQPS":100,"DurationHistogram":{"Avg":0.02,"Percentiles":[{"Percentile":99,"Value":0.09}]}}`:                                 "{0 0 0 90}",
		"Label,# Samples,Average,Median,90% Line,95% Line,99% Line,Throughput\nTOTAL,9,20,10,30,40,90,100\n":                                all,
		locustHeader + "Aggregated 9 0(0.00%) | 20 1 90 9 | 100.0 0.0\nAggregated 10 11 12 13 30 40 50 90 99 99 99 9\n":                     all,
		`[{"num_requests":10,"total_response_time":200,"last_request_timestamp":1,"response_times":{"10":5,"30":4,"90":1}}]`:                "{10 30 90 90}",
		"Successful Requests per second mean,Successful Request latency mean,m,s,all\n2,0.02,0.01,1,\"[0,0,0,0,0,0,0,0.03,0.04,0.09,1]\"\n": all,
		"rps,mean_ms,ttft_p50,p50,p90 (s),p99.9,p99\n100,20,1,10,0.03,500,90\n":                                                             noP95,
		"Qps,Mean,50,90,99\n100,20ms,10ms,30ms,90ms\n":                                                                                      noP95,
		`{"rps":{"mean":100,"p50":99},"latency":{"mean":20,"percentiles":{"50":10,"90":30,"99":90}}}`:                                       noP95,
	} {
		test, err := readText(text, Options{})
		if err != nil || fmt.Sprintf("%.4g", test.Runs[0].Percentiles) != expected {
			t.Errorf("%q: got %v, %v; expected %s", text, test.Runs, err, expected)
		}
	}
}
