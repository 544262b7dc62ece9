package tabular

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/impatient-lab/impatient/internal/safe"
)

var sheetPathPattern = regexp.MustCompile(`(?i)^(.*\.xls[xm])#(.+)$`)

// Open returns one File for a text file, one File with Parts for a directory, or one File per sheet for a workbook.
// The path "book.xlsx#Sheet" selects one sheet.
func Open(path, codePage string) ([]*File, error) {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		directory, err := readDirectory(path, codePage)
		return []*File{directory}, err
	}
	sheet := ""
	if parts := sheetPathPattern.FindStringSubmatch(path); err != nil && parts != nil {
		path, sheet = parts[1], parts[2]
	}
	data, err := readWithLimit(path)
	if err != nil {
		return nil, err
	}
	if isZip(data) {
		return readWorkbook(path, data, sheet)
	}
	file, err := Decode(path, data, codePage)
	return []*File{file}, err
}

// ReadFile reads and decodes a text file.
func ReadFile(path, codePage string) (*File, error) {
	data, err := readWithLimit(path)
	if err != nil {
		return nil, err
	}
	return Decode(path, data, codePage)
}

func readWithLimit(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, wrapWithPath(path, err)
	}
	defer file.Close()
	errTooLarge := fmt.Errorf("%s: the file is larger than the limit of %d MB", path, maxFileBytes>>20)
	info, err := file.Stat()
	if err != nil {
		return nil, wrapWithPath(path, err)
	}
	if info.Size() > maxFileBytes {
		return nil, errTooLarge
	}
	// A pipe has no size, so the limit is checked again.
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, errTooLarge
	}
	return data, wrapWithPath(path, err)
}

func wrapWithPath(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

// ignoredFilePattern matches the names of non-data files in a directory of measurements.
var ignoredFilePattern = regexp.MustCompile(`(?i)^(\.|~\$|readme|licen[cs]e|makefile$|thumbs\.db$|desktop\.ini$)` +
	`|(~|\.(sh|py|js|png|jpg|svg|pdf|html|bak))$`)

// Paths returns the paths of the files on disk from which f was read.
func (f *File) Paths() []string {
	paths := []string{f.diskPath}
	for _, part := range f.Parts {
		paths = append(paths, part.diskPath)
	}
	return paths
}

func readDirectory(path, codePage string) (*File, error) {
	directory := &File{Path: path, diskPath: path}
	paths, err := directory.listDataFiles()
	if err != nil {
		return nil, err
	}
	var emptyFileNames []string
	decodedBytes := 0
	for _, path := range paths {
		files, err := Open(path, codePage)
		if errors.Is(err, errEmpty) {
			emptyFileNames = append(emptyFileNames, filepath.Base(path))
			continue
		}
		if err != nil {
			return nil, err
		}
		directory.Parts = append(directory.Parts, files[0])
		decodedBytes += len(files[0].Text)
		if decodedBytes > maxFileBytes {
			return nil, directory.newDirectoryLimitError()
		}
	}
	if len(directory.Parts) == 0 {
		return nil, directory.Errorf(0, "the directory contains no data file")
	}
	if len(emptyFileNames) > 0 {
		directory.RecordAssumption("%d empty files skipped, such as %s",
			len(emptyFileNames), safe.Quote(emptyFileNames[0]))
	}
	return directory, nil
}

// listDataFiles returns the paths of the data files in the directory f, or an error if they exceed the limits.
func (f *File) listDataFiles() (paths []string, err error) {
	entries, err := os.ReadDir(f.Path)
	if err != nil {
		return nil, wrapWithPath(f.Path, err)
	}
	var totalBytes int64
	for _, entry := range entries {
		path := filepath.Join(f.Path, entry.Name())
		if ignoredFilePattern.MatchString(entry.Name()) {
			continue
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, wrapWithPath(path, err)
		}
		if info.Mode().IsRegular() {
			paths = append(paths, path)
			totalBytes += info.Size()
		}
		if len(paths) > MaxColumnCount || totalBytes > maxFileBytes {
			return nil, f.newDirectoryLimitError()
		}
	}
	return paths, nil
}

func (f *File) newDirectoryLimitError() error {
	return f.Errorf(0, "the directory exceeds the limit of %d files or %d MB", MaxColumnCount, maxFileBytes>>20)
}
