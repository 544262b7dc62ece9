package live

import (
	"fmt"
	"mime"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const maxRequestBytes = 64 << 10

// IsLoopback reports whether host is "localhost" or a loopback address.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// GuardHandler rejects cross-origin and DNS-rebinding requests, limits the body size, and sets security headers.
func GuardHandler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		origin := r.Header.Get("Origin")
		mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		switch {
		case !IsLoopback((&url.URL{Host: r.Host}).Hostname()):
			http.Error(w, fmt.Sprintf("Host must be a loopback address, got %q", r.Host), http.StatusForbidden)
		case origin != "" && origin != "http://"+r.Host:
			http.Error(w, fmt.Sprintf("Origin must be %q, got %q", "http://"+r.Host, origin), http.StatusForbidden)
		case r.Method == http.MethodPost && mediaType != "application/json":
			http.Error(w, fmt.Sprintf("Content-Type must be application/json, got %q", mediaType),
				http.StatusUnsupportedMediaType)
		default:
			r.Body = http.MaxBytesReader(w, r.Body, maxRequestBytes)
			next.ServeHTTP(w, r)
		}
	})
}
