package safe

import (
	"cmp"
	"os"
	"path/filepath"
)

// LazyFile is created by its first Write, so a run that never starts leaves an existing file intact.
type LazyFile struct {
	Path string
	file *os.File
	err  error
}

func (f *LazyFile) Write(data []byte) (written int, err error) {
	if f.file == nil && f.err == nil {
		if f.err = os.MkdirAll(filepath.Dir(f.Path), 0o777); f.err == nil {
			// os.Create opens for reading too, and then a write to a pipe with no reader blocks instead of failing.
			f.file, f.err = os.OpenFile(f.Path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
		}
	}
	if f.err == nil {
		written, f.err = f.file.Write(data)
	}
	return written, wrapWriteError(f.Path, f.err)
}

// Close reports the first error of any call.
func (f *LazyFile) Close() error {
	if f.file != nil {
		f.err = cmp.Or(f.err, f.file.Close())
	}
	return wrapWriteError(f.Path, f.err)
}
