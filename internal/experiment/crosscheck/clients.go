package crosscheck

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/internal/requests"
)

// outcome is the result of a real request.
type outcome struct {
	kind    requests.Outcome
	host    int           // -1 if not forwarded
	latency time.Duration // from the scheduled send time, not the actual one
	// overhead is the part of latency that this machine added: timer latency, HTTP and HAProxy.
	// For a failed request, it covers only timer latency.
	overhead time.Duration
}

// replayArrivals sends the requests open-loop: no request waits for an earlier response.
func (bed *testbed) replayArrivals(start time.Time) []outcome {
	const maxIdleConns = 256
	transport := &http.Transport{MaxIdleConnsPerHost: maxIdleConns, DisableCompression: true}
	defer transport.CloseIdleConnections()
	outcomes := make([]outcome, len(bed.arrivals))
	var inFlight sync.WaitGroup
	for index, arrival := range bed.arrivals {
		sendTime := start.Add(arrival.At)
		if !sleepUntil(bed.ctx, sendTime) {
			break
		}
		inFlight.Go(func() { outcomes[index] = bed.sendRequest(transport, index, sendTime) })
	}
	inFlight.Wait()
	return outcomes
}

func (bed *testbed) sendRequest(transport *http.Transport, index int, sendTime time.Time) outcome {
	arrival, record := bed.arrivals[index], &bed.records[index]
	if arrival.Entry < 0 {
		return outcome{kind: requests.Offline, host: -1}
	}
	ctx, cancel := context.WithDeadline(bed.ctx, sendTime.Add(bed.requests.Timeout))
	defer cancel()
	sendDelay := time.Since(sendTime)
	url := fmt.Sprint("http://", bed.sites[arrival.Entry].frontendAddress, requestPathPrefix, index)
	kind := sendPost(ctx, transport, url)
	latency := time.Since(sendTime)
	overhead := sendDelay
	switch kind {
	case requests.Succeeded:
		overhead = latency - time.Duration(record.scheduledNanos.Load())
	case requests.TimedOut:
		overhead = max(sendDelay, latency-bed.requests.Timeout)
	}
	return outcome{
		kind:     kind,
		host:     int(record.host.Load()) - 1,
		latency:  latency + msToDuration(arrival.DetourMS), // the detour of clients that failed over to another site
		overhead: overhead,
	}
}

// sendPost uses POST, since the transport would retry a GET after a broken connection.
func sendPost(ctx context.Context, transport *http.Transport, url string) requests.Outcome {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, nil)
	if err != nil {
		return requests.Errored
	}
	response, err := transport.RoundTrip(request)
	switch {
	case err != nil && ctx.Err() != nil:
		return requests.TimedOut
	case err != nil:
		return requests.Offline // the proxy died
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body) // drain, so that the connection is reused
	switch response.StatusCode {
	case http.StatusOK:
		return requests.Succeeded
	case http.StatusServiceUnavailable:
		return requests.Refused
	case http.StatusGatewayTimeout:
		return requests.TimedOut
	}
	return requests.Errored
}
