// Package outputdir writes a command's files into an output directory.
//
// A manifest in the directory records the command and the hash of each file that was written. A command may replace or
// remove a file only if it wrote that file, and the file has not changed since.
package outputdir

import (
	"crypto/sha256"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/impatient-lab/impatient/internal/safe"
)

// ManifestName has no extension, so that proxies and kubectl skip it when they read the directory.
const ManifestName = ".emulate-manifest"

// File is one file of an output directory.
type File struct {
	Name string
	Data []byte
}

// Directory is an output directory. With an empty Path, its methods do nothing.
type Directory struct {
	Path    string
	Command string
	// Group, if set, makes Write remove the files of the same group that it does not write again.
	Group string
}

type manifestEntry struct {
	Name    string `json:"name"`
	Command string `json:"command"`
	Group   string `json:"group,omitempty"`
	SHA256  string `json:"sha256"`
}

// JoinPaths returns the paths of the named files.
func (d Directory) JoinPaths(names ...string) (paths []string) {
	if d.Path == "" {
		return nil
	}
	for _, name := range names {
		paths = append(paths, filepath.Join(d.Path, name))
	}
	return paths
}

// CheckOverwrite returns an error if Write would refuse to replace one of the named files.
func (d Directory) CheckOverwrite(names ...string) error {
	if d.Path == "" {
		return nil
	}
	entries, err := d.readManifest()
	if err != nil {
		return err
	}
	return d.checkOwnership(entries, names)
}

func (d Directory) checkOwnership(entries []manifestEntry, names []string) error {
	byName := map[string][]manifestEntry{}
	for _, e := range entries {
		byName[e.Name] = append(byName[e.Name], e)
	}
	for _, name := range names {
		path := filepath.Join(d.Path, name)
		if _, err := os.Lstat(path); err != nil {
			continue
		}
		hash := hashFile(path)
		index := slices.IndexFunc(byName[name], func(e manifestEntry) bool { return e.SHA256 == hash })
		reason := "was not written by this command"
		switch {
		case index >= 0 && byName[name][index].Command == d.Command:
			continue
		case index >= 0:
			reason = fmt.Sprintf("was written by the command %q", byName[name][index].Command)
		case len(byName[name]) > 0:
			reason = "has changed since it was written"
		}
		return fmt.Errorf("%s %s, and would be overwritten; move it, or choose another --out", path, reason)
	}
	return nil
}

// Write writes all of files, or none if one of them may not be replaced.
func (d Directory) Write(files []File) error {
	if d.Path == "" || len(files) == 0 {
		return nil
	}
	previous, err := d.readManifest()
	if err != nil {
		return err
	}
	var names []string
	var entries []manifestEntry
	isWritten := map[string]bool{}
	for _, file := range files {
		names, isWritten[file.Name] = append(names, file.Name), true
		entries = append(entries, manifestEntry{file.Name, d.Command, d.Group, hashData(file.Data)})
	}
	if err := d.checkOwnership(previous, names); err != nil {
		return err
	}
	// Both versions are listed until the end, so that an interrupted write leaves no file without an entry.
	if err := d.writeManifest(slices.Concat(previous, entries)); err != nil {
		return err
	}
	for _, file := range files {
		if err := safe.WriteFile(filepath.Join(d.Path, file.Name), file.Data); err != nil {
			return err
		}
	}
	for _, e := range previous {
		path := filepath.Join(d.Path, e.Name)
		isStale := d.Group != "" && e.Group == d.Group && filepath.IsLocal(e.Name)
		switch {
		case isWritten[e.Name]:
		case isStale && hashFile(path) == e.SHA256:
			if err := os.Remove(path); err != nil {
				return err
			}
		default:
			entries = append(entries, e)
		}
	}
	return d.writeManifest(entries)
}

func (d Directory) readManifest() (entries []manifestEntry, err error) {
	path := filepath.Join(d.Path, ManifestName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &entries)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return entries, nil
}

func (d Directory) writeManifest(entries []manifestEntry) error {
	data, err := json.Marshal(entries, jsontext.Multiline(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	return safe.WriteFile(filepath.Join(d.Path, ManifestName), append(data, '\n'))
}

func hashData(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// hashFile returns a value that matches no entry if path is not a readable regular file.
func hashFile(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return "irregular"
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "unreadable"
	}
	return hashData(data)
}
