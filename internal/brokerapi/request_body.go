package brokerapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
)

// requestBody is a request's JSON object. It records the fields that were read, and the first error.
type requestBody struct {
	fields      map[string]json.RawMessage
	knownFields []string
	err         error
}

func readBody(r *http.Request) (*requestBody, error) {
	text, err := io.ReadAll(r.Body)
	if err != nil {
		return nil, fmt.Errorf("reading the request body: %w", err)
	}
	b := new(requestBody)
	err = json.Unmarshal(text, &b.fields)
	if _, isJSON := errors.AsType[*json.UnmarshalTypeError](err); isJSON || len(text) == 0 {
		return nil, errors.New("the body must be a JSON object")
	}
	if err != nil {
		return nil, fmt.Errorf("the body is not JSON: %w", err)
	}
	return b, nil
}

func (b *requestBody) recordError(err error) {
	if b.err == nil {
		b.err = err
	}
}

func (b *requestBody) hasField(name string) bool {
	b.knownFields = append(b.knownFields, name)
	return b.fields[name] != nil && string(b.fields[name]) != "null"
}

// readField decodes the required field name. description states the valid values, for error messages.
func readField[T any](b *requestBody, name, description string) (value T) {
	if !b.hasField(name) {
		b.recordError(fmt.Errorf("%q is missing: it must be %s", name, description))
	} else if json.Unmarshal(b.fields[name], &value) != nil {
		b.recordError(fmt.Errorf("%q must be %s, got %.60s", name, description, b.fields[name]))
	}
	return value
}

// validate returns an error for an unknown field, which often explains a missing one, or else the first error.
func (b *requestBody) validate() error {
	var unknown []string
	for name := range b.fields {
		if !slices.Contains(b.knownFields, name) {
			unknown = append(unknown, name)
		}
	}
	if len(unknown) == 0 {
		return b.err
	}
	fields := strings.Join(slices.Compact(b.knownFields), ", ")
	return fmt.Errorf("unknown field %q: valid fields are %s", slices.Min(unknown), fields)
}
