package cluster

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/impatient-lab/impatient/messages"
)

var (
	wordBoundary = regexp.MustCompile(`([a-z])([A-Z])`)
	// nodeFields are the fields of messages that hold node IDs.
	nodeFields = []string{"Owner", "Owners", "Host", "From", "To", "Server", "Partner", "Suspects", "Responsive"}
)

// decodeBody returns the fields of the message in payload, for a trace. It returns nil if payload is corrupt.
func (j *eventBuffer) decodeBody(payload []byte) map[string]any {
	message, err := new(messages.Codec).Decode(payload)
	if err != nil {
		return nil
	}
	return j.convertValue(reflect.ValueOf(message), false).(map[string]any)
}

// convertValue converts v to what JSON can hold: keys in snake case, names for node IDs, and text for infinities.
func (j *eventBuffer) convertValue(v reflect.Value, isNode bool) any {
	if !v.IsValid() {
		return nil
	}
	switch value := v.Interface().(type) {
	case time.Duration:
		return value.String()
	case []byte:
		if utf8.Valid(value) {
			return string(value)
		}
		return value // base64
	}
	switch {
	case v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface:
		return j.convertValue(v.Elem(), isNode)
	case v.Kind() == reflect.Struct:
		fields := map[string]any{}
		for field, value := range v.Fields() {
			if field.IsExported() {
				key := strings.ToLower(wordBoundary.ReplaceAllString(field.Name, "${1}_$2"))
				fields[key] = j.convertValue(value, slices.Contains(nodeFields, field.Name))
			}
		}
		return fields
	case v.Kind() == reflect.Slice:
		items := make([]any, v.Len())
		for n := range items {
			items[n] = j.convertValue(v.Index(n), isNode)
		}
		return items
	case v.CanInt() && isNode && v.Int() >= 0 && int(v.Int()) < j.nodeCount:
		return j.roster.Name(int(v.Int()))
	case v.CanFloat() && (math.IsInf(v.Float(), 0) || math.IsNaN(v.Float())):
		return fmt.Sprint(v.Float())
	}
	return v.Interface()
}
