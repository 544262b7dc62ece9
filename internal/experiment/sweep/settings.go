package sweep

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
)

// Setting is the value that a varied setting has in a cell, as the user wrote it.
type Setting struct{ Flag, Value string }

// Settings encodes a list of [Setting] as one string, so that [Cell] is comparable. In JSON it is an object.
type Settings string

// separator terminates each flag and each value. A command-line argument cannot contain it.
const separator = "\x00"

func (s Settings) with(setting Setting) Settings {
	return s + Settings(setting.Flag+separator+setting.Value+separator)
}

// List returns the settings in command-line order.
func (s Settings) List() (list []Setting) {
	parts := strings.Split(string(s), separator)
	for n := 0; n+1 < len(parts); n += 2 {
		list = append(list, Setting{parts[n], parts[n+1]})
	}
	return list
}

// Value returns the value of flag, or "" if flag is not varied.
func (s Settings) Value(flag string) string {
	for _, setting := range s.List() {
		if setting.Flag == flag {
			return setting.Value
		}
	}
	return ""
}

func (s Settings) String() string {
	var phrases []string
	for _, setting := range s.List() {
		phrases = append(phrases, setting.Flag+" "+setting.Value)
	}
	return strings.Join(phrases, ", ")
}

// MarshalJSON preserves the order of the settings.
func (s Settings) MarshalJSON() ([]byte, error) {
	var members [][]byte
	for _, setting := range s.List() {
		flag, _ := json.Marshal(setting.Flag) // encoding a string cannot fail
		value, _ := json.Marshal(setting.Value)
		members = append(members, bytes.Join([][]byte{flag, value}, []byte(":")))
	}
	return []byte("{" + string(bytes.Join(members, []byte(","))) + "}"), nil
}

// UnmarshalJSON preserves the order of the settings.
func (s *Settings) UnmarshalJSON(data []byte) error {
	var values map[string]string
	if err := json.Unmarshal(data, &values); err != nil {
		return err
	}
	*s = ""
	tokens := json.NewDecoder(bytes.NewReader(data))
	_, err := tokens.Token() // the opening brace
	for err == nil && tokens.More() {
		key, keyErr := tokens.Token()
		_, valueErr := tokens.Token()
		flag, _ := key.(string)
		*s, err = s.with(Setting{flag, values[flag]}), errors.Join(keyErr, valueErr)
	}
	return err
}
