package brokerapi_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/brokerapi"
)

type apiClient struct {
	*testing.T
	server *brokerapi.Server
}

func startAPI(t *testing.T) apiClient {
	server, err := brokerapi.Start(brokerapi.Config{Brokers: 1, Log: func(string) {}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return apiClient{t, server}
}

func (a apiClient) sendRequest(route, body string, expectedStatus int) (response map[string]any) {
	a.Helper()
	method, path, _ := strings.Cut(route, " ")
	recorder := httptest.NewRecorder()
	a.server.ServeHTTP(recorder, httptest.NewRequestWithContext(a.Context(), method, path, strings.NewReader(body)))
	if err := json.Unmarshal(recorder.Body.Bytes(), &response); err != nil || recorder.Code != expectedStatus {
		a.Fatalf("%s %s: status %d, expected %d: %s", route, body, recorder.Code, expectedStatus, recorder.Body)
	}
	return response
}

func (a apiClient) connect(name string) *nats.Conn {
	conn, err := nats.Connect(a.sendRequest("POST /clients", `{"name": "`+name+`"}`, http.StatusOK)["url"].(string))
	if err != nil {
		a.Fatal(err)
	}
	a.Cleanup(conn.Close)
	return conn
}

func TestEachFaultKindTriggers(t *testing.T) {
	const link = `"from": "a", "to": "b"`
	for fault, expected := range map[string]string{
		`"cut", ` + link:                                                         `{"delivered":0,"dropped":1,"waiting":0}`,
		`"cut", "subjects": ["x.>"], ` + link:                                    `{"delivered":0,"dropped":1,"waiting":0}`,
		`"loss", "probability": 1, ` + link:                                      `{"delivered":0,"dropped":1,"waiting":0}`,
		`"partition", "groups": [["a"], ["b"]]`:                                  `{"delivered":0,"dropped":1,"waiting":0}`,
		`"duplicate", "probability": 1, ` + link:                                 `{"delivered":2,"dropped":0,"waiting":0}`,
		`"hold", ` + link:                                                        `{"delivered":0,"dropped":0,"waiting":1}`,
		`"delay", "duration": "1h", ` + link:                                     `{"delivered":0,"dropped":0,"waiting":1}`,
		`"jitter", "duration": "9000h", ` + link:                                 `{"delivered":0,"dropped":0,"waiting":1}`,
		`"freeze", "name": "b"`:                                                  `{"delivered":0,"dropped":0,"waiting":1}`,
		`"disconnect", "name": "a"`:                                              `{"delivered":0,"dropped":0,"waiting":0}`,
		`"stop", "name": "$broker"`:                                              `{"delivered":0,"dropped":0,"waiting":0}`,
		`"bandwidth", "bytes_per_second": 1000000, "from": "a", "to": "$broker"`: "",
		`"lame-duck", "name": "broker-1"`:                                        "",
	} {
		t.Run(fault, func(t *testing.T) {
			api := startAPI(t)
			a, b := api.connect("a"), api.connect("b")
			_, _ = b.SubscribeSync("x.y")
			_ = b.Flush()
			id := api.sendRequest("POST /faults", `{"kind": `+fault+`}`, http.StatusOK)["id"].(string)
			_ = a.Publish("x.y", nil)
			if !strings.Contains(fault, "disconnect") && !strings.Contains(fault, "stop") {
				_ = a.Flush()
			}
			actual, _ := json.Marshal(api.sendRequest("GET /counts?from=a&to=b", "", http.StatusOK))
			if expected != "" && string(actual) != expected {
				t.Errorf("got counts %s, expected %s", actual, expected)
			}
			if api.sendRequest("DELETE /faults/"+id, "", http.StatusOK)["acted"] != true {
				t.Error("acted is not true")
			}
			api.sendRequest("DELETE /faults/"+id, "", http.StatusNotFound)
		})
	}
}

func TestBadRequestErrors(t *testing.T) {
	api := startAPI(t)
	api.connect("shop")
	const link = `"from": "shop", "to": "$broker"`
	for _, c := range []struct{ route, body, expected string }{
		{"POST /clients", ``, "must be a JSON object"},
		{"POST /clients", `["a"]`, "must be a JSON object"},
		{"POST /clients", `{"name": "a"} x`, "is not JSON"},
		{"POST /clients", `null`, `"name" is missing`},
		{"POST /clients", `{"name": 7}`, `"name" must be a string, got 7`},
		{"POST /clients", `{"name": ""}`, `invalid client name ""`},
		{"POST /clients", `{"name": "broker-1"}`, `must not be a broker name`},
		{"POST /faults", `{}`, `"kind" is missing`},
		{"POST /faults", `{"kind": "cutt"}`, `unknown kind "cutt"`},
		{"POST /faults", `{"kind": "cut", "from": "shop"}`, `"to" is missing`},
		{"POST /faults", `{"kind": "cut", "from": "shpo", "to": "*"}`, `unknown client or broker "shpo"`},
		{
			"POST /faults", `{"kind": "loss", "p": 1, ` + link + `}`,
			`unknown field "p": valid fields are kind, from, to, probability, subjects`,
		},
		{"POST /faults", `{"kind": "loss", "probability": 2, ` + link + `}`, "in [0, 1], got 2"},
		{
			"POST /faults", `{"kind": "delay", "duration": 100, ` + link + `}`,
			`must be a duration such as "100ms", got 100`,
		},
		{"POST /faults", `{"kind": "delay", "duration": "-1s", ` + link + `}`, `got "-1s"`},
		{"POST /faults", `{"kind": "cut", "subjects": ["a..b"], ` + link + `}`, `invalid subject pattern "a..b"`},
		{"POST /faults", `{"kind": "partition", "groups": [[]]}`, "at least one name"},
		{"POST /faults", `{"kind": "partition", "groups": [["shop"], ["shop"]]}`, "in two groups"},
		{"POST /faults", `{"kind": "stop", "name": "shop"}`, `unknown broker "shop"`},
		{"POST /faults", `{"kind": "kill", "name": "broker-1"}`, "--binary"},
		{"POST /faults", `{"kind": "sever", "from": "broker-1", "to": "$broker"}`, "needs two brokers"},
		{"GET /counts?from=shop", ``, "from and to are required"},
	} {
		actual := api.sendRequest(c.route, c.body, http.StatusBadRequest)["error"].(string)
		if !strings.Contains(actual, c.expected) {
			t.Errorf("%s %s: %q does not contain %q", c.route, c.body, actual, c.expected)
		}
	}
	if id := api.sendRequest("POST /faults", `{"kind": "cut", `+link+`}`, http.StatusOK)["id"]; id != "1" {
		t.Errorf("the first valid fault has id %v, expected 1", id)
	}
}
