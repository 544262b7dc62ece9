package tools

import (
	"fmt"
	"strings"
	"testing"
)

var tables = map[string]string{
	"rps,p99 latency,avg latency\n100,90,20\n":                                   "100:20",
	"RPS,Latency p50 (ms),Latency max (ms),Latency avg (ms)\n100,9,90,20\n":      "100:20",
	"target_rps,achieved_rps,p95Ms,meanMs\n120,100,90,20\n":                      "100:20",
	"rps,actual_rps,latency\n120,100,20\n":                                       "100:20",
	"users,req/s,tokens/s,Mean TTFT (ms),Mean E2E latency (s)\n9,100,7,1,0.02\n": "100:20",
	"Throughput (req/s),Avg Response Time (sec)\n100,0.02\n":                     "100:20",
	"load,latency\nreq/s,us\n100,20000\n":                                        "100:20",
	"Latencies in seconds\nload,latency\n100,0.02\n":                             "100:20",
	"Each run lasted 60 (s)\nload,latency\n100,20\n":                             "100:20",
	"run,rps,mean\na,100,20\nb,200,30\nAverage,150,25\n":                         "100:20 200:30",
	"endpoint,rps,mean\n/a,75,10\n/b,25,50\nTotal,100,20\n":                      "100:20",
	"rps,mean,errors\n100,20,25%\n":                                              "100:20!25",
	"rps,mean,error_rate\n100,20,0.25\n":                                         "100:20!25",
	"rps,mean,error_rate\n100,20,0.5\n200,9,25\n":                                "100:20!0.5 200:9!25",
	"rps,mean,success\n100,20,1\n200,9,0.75\n":                                   "100:20 200:9!25",
	"rps,mean,Success Rate (%)\n100,20,75\n":                                     "100:20!25",
	"rps,mean,Ratio\n100,20,100%\n200,9,75%\n":                                   "100:20 200:9!25",
	"rps,mean,ratio\n100,20,1\n200,30,1.5\n":                                     "100:20 200:30",
	"rps,mean,note\n100,20,\"a,\nb, c, d\"\n200,30,5\" disk\n":                   "100:20 200:30",
	"rps,mean,note\n100,20,a;b\n200,30,c;d\n":                                    "100:20 200:30",
	"rps,mean,clients\n100,400,40\n":                                             "100:400",
	"rps,mean,failures/s\n100,20,25\n":                                           "100:20!25",
	"rps,mean,requests,non-2xx\n100,20,1000,250\n":                               "100:20!25",
	"rps,mean,duration,failed\n100,20,10,250\n":                                  "100:20!25",
	"rps,mean,std error\n100,20,0.5\n":                                           "100:20",
}

func TestColumnDetection(t *testing.T) {
	for text, expected := range tables {
		if test, err := readText(text, Options{}); formatTest(test) != expected {
			t.Errorf("%q: got %s, %v; expected %s", text, formatTest(test), err, expected)
		}
	}
}

func TestAmbiguousTablesAreRejected(t *testing.T) {
	for _, c := range []struct {
		text          string
		options       Options
		expectedError string
	}{
		{text: "rps,median latency\n100,20\n", expectedError: "holds the median"},
		{text: "rps,p99\n100,20\n", options: Options{LatencyColumn: "p99"}},
		{text: "rps,mean,errors\n100,20,250\n", expectedError: "none counts all requests"},
		{text: "rps,mean\n100,0.7\n", expectedError: "--unit"},
		{text: "rps,mean\n100,21000\n", expectedError: "--unit"},
		{text: "rps,mean\n100,0.02\n", options: Options{Unit: "s"}},
		{text: "threads,rps,mean\n8,1800,900\n", expectedError: "microseconds"},
		{text: "threads,rps,mean\n8,1800,900\n", options: Options{Unit: "us"}},
		{text: "rps,mean\n2,1.5\n11,3.4\n", expectedError: "may be seconds"},
		{text: "rps,mean\n50000,400\n", expectedError: "may be microseconds"},
		{text: "requests_per_min,mean\n60,20\n", options: Options{LoadColumn: "requests_per_min"},
			expectedError: "requests per second"},
		{text: "threads,rps,mean\n8,9000,20\n", expectedError: "open at once"},
		{text: "concurrency,rps,mean\n2,1,2\n8,3,2.6\n16,4,4\n", expectedError: "may be seconds"},
		{text: "rps,mean,note\n100,20,\"a\n200,30,b\n", expectedError: "f:2: a quotation mark is not closed"},
		{text: "1700000000000,19,cart,200,OK,a,text,true,,5\n", expectedError: "JMeter with no header"},
		{text: "RUN\ta\nREQUEST\tb\n", expectedError: "output of Gatling"},
		{text: "rps,mean\n100,0.02\n", expectedError: "--unit"},
		{text: "rps,99th percentile latency (ms)\n100,20\n", expectedError: "holds the 99th"},
		{text: "rps,Latency 95%\n100,20\n", expectedError: "holds the 95%"},
		{text: "rps,Latency (max)\n100,20\n", expectedError: "holds the max"},
		{text: "rps,mean latency A,mean latency B\n100,20,30\n", expectedError: "--latency-column"},
		{text: "1,200,4.2\n2,300,5\n", expectedError: "no header"},
		{text: "concurrency,mean_s\n2,1.6\n", options: Options{LoadColumn: "concurrency"},
			expectedError: "holds a concurrency"},
		{text: "rps,mean,errors\n100,20,250\n50,10,0\n", options: Options{Where: "errors=0"}},
		{text: "users,mean latency\n100,20\n", expectedError: "--load-column"},
		{text: "rps,mean\n100,20\n", options: Options{Where: "rps=1"}, expectedError: "no row has"},
	} {
		_, err := readText(c.text, c.options)
		if (err != nil) != (c.expectedError != "") || !strings.Contains(fmt.Sprint(err), c.expectedError) {
			t.Errorf("%q: expected an error containing %q, got %v", c.text, c.expectedError, err)
		}
	}
}

func TestJMeterTransactionRowsAreSkipped(t *testing.T) {
	test, err := readText("timeStamp,elapsed,label,responseMessage,success\n"+
		"1700000000000,500,cart,OK,true\n1700000000500,500,pay,OK,true\n"+
		"1700000000000,1000,checkout,\"Number of samples in transaction : 2, number of failing samples : 0\",true\n", Options{})
	if actual := formatTest(test); actual != "JMeter 2:500" {
		t.Errorf("got %s and %v", actual, err)
	}
}
