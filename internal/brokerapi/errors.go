package brokerapi

import (
	"encoding/json"
	"net/http"
	"strings"
)

// goNames translates the names in netemtest's messages to those of the API.
var goNames = strings.NewReplacer(
	"Disconnect", `"disconnect"`, "Freeze", `"freeze"`, "Stop", `"stop"`, "Sever", `"sever"`, "LameDuck", `"lame-duck"`,
	"a Cluster", "a --cluster", "netemtest.Broker", "$broker", " Broker", " $broker", " Any", " *",
)

// WithJSONErrors converts the plain-text errors of handler, such as those of a ServeMux, to the API's JSON.
func WithJSONErrors(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(&jsonErrorWriter{ResponseWriter: w}, r)
	})
}

type jsonErrorWriter struct {
	http.ResponseWriter
	isTextError bool
}

func (w *jsonErrorWriter) WriteHeader(status int) {
	if w.isTextError = status >= http.StatusBadRequest &&
		w.Header().Get("Content-Type") != "application/json"; w.isTextError {
		w.Header().Set("Content-Type", "application/json")
	}
	w.ResponseWriter.WriteHeader(status)
}

// Write requires a whole error in one call, as http.Error makes.
func (w *jsonErrorWriter) Write(data []byte) (int, error) {
	if !w.isTextError {
		return w.ResponseWriter.Write(data)
	}
	return len(data), json.NewEncoder(w.ResponseWriter).Encode(map[string]string{"error": strings.TrimSpace(string(data))})
}
