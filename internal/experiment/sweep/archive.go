package sweep

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// ArchiveOtherBuild moves the files in directory that match patterns to a new subdirectory if another build wrote them,
// since this build cannot reproduce them. It returns the subdirectory, or "" if nothing was moved.
func ArchiveOtherBuild(directory, build string, patterns []string) (string, error) {
	if !HasOtherBuildResults(directory, build) {
		return "", nil
	}
	archive, err := createArchiveDirectory(directory)
	if err != nil {
		return "", err
	}
	for _, name := range FindFiles(directory, patterns) {
		if err := os.Rename(filepath.Join(directory, name), filepath.Join(archive, name)); err != nil {
			return "", err
		}
	}
	return archive, nil
}

// HasOtherBuildResults reports whether directory holds the summary of a sweep that another build ran.
func HasOtherBuildResults(directory, build string) bool {
	var summary struct {
		Build string
		Runs  []struct{ Digest string }
	}
	data, err := os.ReadFile(filepath.Join(directory, "summary.json"))
	isSweep := directory != "" && err == nil && json.Unmarshal(data, &summary) == nil &&
		len(summary.Runs) > 0 && summary.Runs[0].Digest != ""
	return isSweep && summary.Build != build
}

// FindFiles returns the names in directory that match one of patterns, sorted.
func FindFiles(directory string, patterns []string) (names []string) {
	for _, pattern := range patterns {
		matches, _ := fs.Glob(os.DirFS(directory), pattern) // only a malformed pattern fails
		names = append(names, matches...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func createArchiveDirectory(directory string) (string, error) {
	for n := 1; ; n++ {
		archive := filepath.Join(directory, fmt.Sprint("earlier-", n))
		if err := os.Mkdir(archive, 0o777); !errors.Is(err, fs.ErrExist) {
			return archive, err
		}
	}
}
