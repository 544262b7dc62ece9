package safe

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteFile replaces the file at path atomically, and creates its directory if needed. An existing file keeps its
// mode, and a new one respects the umask.
func WriteFile(path string, data []byte) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	existing, _ := os.Stat(path)
	if existing != nil && !existing.Mode().IsRegular() {
		return wrapWriteError(path, os.WriteFile(path, data, 0o666)) // a pipe or a device must not be replaced
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return wrapWriteError(path, err)
	}
	tempPath := filepath.Join(filepath.Dir(path), ".emulate-"+rand.Text())
	tempFile, err := os.OpenFile(tempPath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return wrapWriteError(path, err)
	}
	if existing != nil {
		err = tempFile.Chmod(existing.Mode().Perm())
	}
	if err == nil {
		_, err = tempFile.Write(data)
	}
	if err = errors.Join(err, tempFile.Close()); err == nil {
		err = os.Rename(tempPath, path)
	}
	if err != nil {
		_ = os.Remove(tempPath)
	}
	return wrapWriteError(path, err)
}

// CheckWritable returns an error if WriteFile is likely to fail on path. It has no lasting side effects.
func CheckWritable(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return wrapWriteError(path, errors.New("is a directory"))
	} else if err == nil && !info.Mode().IsRegular() {
		return nil
	} else if err == nil {
		file, err := os.OpenFile(path, os.O_WRONLY, 0) // a rename would ignore that it is read-only
		if err != nil {
			return wrapWriteError(path, err)
		}
		_ = file.Close()
	}
	directory := filepath.Dir(path)
	for directory != filepath.Dir(directory) {
		if _, err := os.Stat(directory); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		directory = filepath.Dir(directory)
	}
	probe, err := os.CreateTemp(directory, ".emulate-*")
	if err != nil {
		return wrapWriteError(path, err)
	}
	return wrapWriteError(path, errors.Join(probe.Close(), os.Remove(probe.Name())))
}

func wrapWriteError(path string, err error) error {
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
