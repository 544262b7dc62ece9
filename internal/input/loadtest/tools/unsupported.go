package tools

import "regexp"

const (
	copyToTableHint = "copy each run's requests a second and mean latency into a table with the header rps,mean_ms"
	jmeterHeader    = "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success"
)

// unsupportedTools are recognized but not parsed. A file matches a tool if it contains all of its markers.
var unsupportedTools = []struct {
	name       string
	markers    []string
	workaround string
}{
	{"bombardier", []string{`"timeTakenSeconds"`, `"req2xx"`},
		"add --load-column result.rps.mean --latency-column result.latency.mean --unit us"},
	{"bombardier", []string{"Reqs/sec", "1xx - "}, copyToTableHint},
	{"ghz", []string{`"latencyDistribution"`, `"rps"`}, "add --load-column rps --latency-column average --unit ns"},
	{"autocannon", []string{`"pipelining"`, `"non2xx"`, `"throughput"`},
		"add --load-column requests.average --latency-column latency.average --unit ms"},
	{"autocannon", []string{"Req/Bytes counts sampled"}, copyToTableHint},
	{"Artillery", []string{"Summary report @"}, copyToTableHint},
	{"Artillery", []string{"http.response_time", "vusers.created"}, copyToTableHint},
	{"Artillery", []string{`"aggregate"`, `"scenariosCreated"`},
		"add --load-column aggregate.rps.mean --latency-column aggregate.latency.median --unit ms"},
	{"Gatling", []string{"RUN\t", "REQUEST\t"}, copyToTableHint},
	{"Gatling", []string{"---- Global Information"}, copyToTableHint},
	{"Gatling", []string{`"meanNumberOfRequestsPerSecond"`}, copyToTableHint},
	{"siege", []string{"Transaction rate:", "Longest transaction:"}, copyToTableHint},
	{"h2load", []string{"time for request:", "finished in"}, copyToTableHint},
	{"httperf", []string{"Reply time [ms]:"}, copyToTableHint},
	{"memtier_benchmark", []string{"ALL STATS", "Ops/sec"}, copyToTableHint},
	{"redis-benchmark", []string{"requests completed in", "parallel clients"}, copyToTableHint},
	{"pgbench", []string{"transaction type:", "tps = "}, copyToTableHint},
	{"sysbench", []string{"General statistics:", "Threads fairness:"}, copyToTableHint},
	{"YCSB", []string{"[OVERALL], Throughput"}, copyToTableHint},
	{"vLLM's benchmark", []string{"Serving Benchmark Result"},
		"run it with --save-result --percentile-metrics e2el, and give the JSON files"},
	{"JMeter as XML", []string{"<testResults"}, "run it with -Jjmeter.save.saveservice.output_format=csv"},
}

var jmeterSample = regexp.MustCompile(`^\d{13},\d+,.*,(true|false),`)

// rejectUnsupportedTool returns an error with a workaround if src is the output of an unsupported tool.
func (src *source) rejectUnsupportedTool() error {
	if src.options.LatencyColumn != "" {
		return nil
	}
	for _, tool := range unsupportedTools {
		if src.containsAll(tool.markers...) {
			return src.Errorf(0, "this is the output of %s, which has no reader here; %s", tool.name, tool.workaround)
		}
	}
	if jmeterSample.MatchString(src.Text) {
		return src.Errorf(1, "these are samples of JMeter with no header; put this line above them: %s", jmeterHeader)
	}
	hasRequestLatency := src.containsAll("_e2e") || src.containsAll("latency")
	if src.containsAll(`"request_throughput"`, `"mean_ttft_ms"`) && !hasRequestLatency {
		return src.Errorf(0, "this result of vLLM's benchmark has the load, request_throughput, but no latency of "+
			"whole requests; run it with --percentile-metrics e2el")
	}
	return nil
}
