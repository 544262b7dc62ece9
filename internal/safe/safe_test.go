package safe

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTerminalAndCellEscaping(t *testing.T) {
	for _, c := range []struct{ text, terminal, cell string }{
		{"São Paulo, 東京", "São Paulo, 東京", "São Paulo, 東京"},
		{"a-b", "a-b", "a-b"},
		{"=1+1", "=1+1", "'=1+1"},
		{" @sum", " @sum", "' @sum"},
		{"\t-2", "\ufffd-2", `'\t-2`},
		{"a\x1b[2Jb", "a\ufffd[2Jb", `a\x1b[2Jb`},
		{"a\r\nb\x00", "a\ufffd\ufffdb\ufffd", `a\r\nb\x00`},
		{"a\u009bb\u202ec\u2028", "a\ufffdb\ufffdc\ufffd", `a\u009bb\u202ec\u2028`},
		{"a\x9bb", "a\ufffdb", "a\ufffdb"},
	} {
		if actual := EscapeTerminal(c.text); actual != c.terminal {
			t.Errorf("Terminal(%q) = %q, expected %q", c.text, actual, c.terminal)
		}
		if actual := EscapeCell(c.text); actual != c.cell {
			t.Errorf("Cell(%q) = %q, expected %q", c.text, actual, c.cell)
		}
	}
}

func requireNoError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func assertContent(t *testing.T, path, expected string) {
	t.Helper()
	if actual, err := os.ReadFile(path); err != nil || string(actual) != expected {
		t.Errorf("%s contains %q, expected %q (%v)", path, actual, expected, err)
	}
}

func TestWriteFileCreatesDirectoriesAndFollowsSymlinks(t *testing.T) {
	directory := t.TempDir()
	path, link := filepath.Join(directory, "new", "file"), filepath.Join(directory, "link")
	requireNoError(t, WriteFile(path, []byte("first")))
	requireNoError(t, os.Symlink(path, link))
	requireNoError(t, WriteFile(link, []byte("second")))
	assertContent(t, path, "second")
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 1 {
		t.Errorf("a temporary file remains: %v", entries)
	}
}

func TestCheckWritableReportsCauseWithoutSideEffects(t *testing.T) {
	directory := t.TempDir()
	requireNoError(t, CheckWritable(filepath.Join(directory, "a", "b", "file")))
	if entries, _ := os.ReadDir(directory); len(entries) > 0 {
		t.Errorf("the check left %v", entries)
	}
	file := filepath.Join(directory, "file")
	requireNoError(t, WriteFile(file, nil))
	for path, cause := range map[string]string{directory: "is a directory",
		filepath.Join(file, "below"): "not a directory"} {
		if err := CheckWritable(path); err == nil || !strings.Contains(err.Error(), path+": "+cause) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestLazyFileTruncatesOnFirstWrite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	requireNoError(t, WriteFile(path, []byte("old")))
	requireNoError(t, (&LazyFile{Path: path}).Close())
	assertContent(t, path, "old")

	file := &LazyFile{Path: path}
	_, err := file.Write([]byte("new"))
	requireNoError(t, err)
	requireNoError(t, file.Close())
	assertContent(t, path, "new")

	blocked := &LazyFile{Path: filepath.Join(path, "below")}
	_, _ = blocked.Write([]byte("lost"))
	if blocked.Close() == nil {
		t.Error("Close returned nil after a failed write")
	}
}
