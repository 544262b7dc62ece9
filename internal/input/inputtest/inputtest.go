// Package inputtest provides test helpers for the input readers.
package inputtest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/input"
)

// ReadText calls reader on an in-memory file named "f" that contains text.
func ReadText[T any](
	text string, options input.Options, reader input.Reader[T],
) (result T, notes input.Notes, err error) {
	f, err := input.Decode("f", []byte(text), options.Encoding)
	if err != nil {
		return result, notes, err
	}
	return reader(f, options)
}

// AssertErrorContains fails the test unless err contains substring.
func AssertErrorContains(t *testing.T, err error, substring string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), substring) {
		t.Errorf("expected an error containing %q, got %v", substring, err)
	}
}

// CreateTempDir creates a temporary directory with files, a map from name to content, and returns its path.
func CreateTempDir(t *testing.T, files map[string]string) string {
	t.Helper()
	directory := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(directory, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return directory
}
