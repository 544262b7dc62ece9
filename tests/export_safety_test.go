package tests

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestHAProxyReusesConnectionsAndFailsOpen(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"haproxy", "haproxy-spillover"} {
		t.Run(format, func(t *testing.T) {
			var clientAddresses sync.Map
			var checksFail atomic.Bool
			var failedCheckCount atomic.Int32
			host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.URL.Path == "/":
					clientAddresses.Store(r.RemoteAddr, true)
					_, _ = io.WriteString(w, "a")
				case checksFail.Load():
					failedCheckCount.Add(1)
					w.WriteHeader(http.StatusInternalServerError)
				}
			}))
			t.Cleanup(host.Close)
			fleet := fmt.Sprintf("name,demand,capacity,lat,lon,address\na,10,100,0,0,%s\n", host.Listener.Addr())
			directory := t.TempDir()
			runEmulate(t, "solve", "--fleet", writeTempFile(t, "fleet.csv", fleet), "--export", format, "--out", directory)
			proxy := startHAProxy(t, directory, "a")
			proxy.client.Transport = &http.Transport{DisableKeepAlives: true}

			proxy.requireNoFailures()
			connectionCount := 0
			for range clientAddresses.Range {
				connectionCount++
			}
			if connectionCount > 5 {
				t.Errorf("50 requests used %d connections to the host, expected at most 5", connectionCount)
			}

			checksFail.Store(true)
			for deadline := time.Now().Add(time.Minute); failedCheckCount.Load() < 3; time.Sleep(10 * time.Millisecond) {
				if time.Now().After(deadline) {
					t.Fatal("HAProxy sent under 3 health checks in a minute")
				}
			}
			proxy.requireNoFailures()
		})
	}
}
