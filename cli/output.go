package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/impatient-lab/impatient/internal/outputdir"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// logf erases any progress bar and writes a line to stderr.
func logf(format string, args ...any) {
	eraseProgress()
	fmt.Fprintln(os.Stderr, safe.EscapeTerminal(fmt.Sprintf(format, args...)))
}

// warningLog holds every warning that was printed.
var warningLog struct {
	sync.Mutex
	texts []string
}

func logWarning(text string) {
	text = safe.SanitizeMessage(text)
	warningLog.Lock()
	defer warningLog.Unlock()
	warningLog.texts = append(warningLog.texts, text)
	logf("warning: %s", text)
}

// listWarnings never returns nil, so that it encodes as a JSON array.
func listWarnings() []string {
	warningLog.Lock()
	defer warningLog.Unlock()
	return append([]string{}, warningLog.texts...)
}

// logNotes prints the inputs that were read, on one line, then the notices, and then the warnings.
func logNotes(notes scenarios.Notes) {
	if len(notes.Summaries) > 0 {
		logf("read %s", strings.Join(notes.Summaries, "; "))
	}
	for _, notice := range notes.Notices {
		logf("%s", notice)
	}
	for _, warning := range notes.Warnings {
		logWarning(warning)
	}
}

// printResult writes a result to stdout, as JSON or as text.
func printResult(asJSON bool, value any, write func(*text.Output)) error {
	return writeResult(os.Stdout, asJSON, value, write)
}

func writeResult(file *os.File, asJSON bool, value any, write func(*text.Output)) (err error) {
	var data []byte
	if asJSON {
		data, err = report.EncodeJSON(value)
	} else {
		out := text.Output{Colour: isTerminal(file) && os.Getenv("NO_COLOR") == ""}
		if out.TerminalWidth, _ = strconv.Atoi(os.Getenv("COLUMNS")); isTerminal(file) {
			out.TerminalWidth, _, _ = term.GetSize(int(file.Fd()))
		}
		write(&out)
		data = []byte(out.String())
	}
	if eraseProgress(); err == nil {
		_, err = file.Write(data)
	}
	return withExitStatus(exitRuntimeError, err)
}

// checkOutputs rejects output paths that are unwritable, are inputs, or are duplicates. It ignores empty paths.
func checkOutputs(inputs []string, outputs ...string) error {
	seenPaths := map[string]bool{}
	for _, path := range outputs {
		if path == "" {
			continue
		}
		absolutePath, _ := filepath.Abs(path)
		if seenPaths[absolutePath] {
			return fmt.Errorf("two outputs would be written to %s; choose another name", path)
		}
		seenPaths[absolutePath] = true
		if err := safe.CheckWritable(path); err != nil {
			return err
		}
		existing, _ := os.Stat(path)
		for _, input := range inputs {
			if source, err := os.Stat(input); err == nil && os.SameFile(source, existing) {
				return fmt.Errorf("%s is an input, and would be overwritten; choose another name", path)
			}
		}
	}
	return nil
}

// saveFile writes the result of encode to path. It does nothing if path is empty.
func saveFile(path string, encode func() ([]byte, error)) error {
	if path == "" {
		return nil
	}
	data, err := encode()
	if err == nil {
		err = safe.WriteFile(path, data)
	}
	return withExitStatus(exitRuntimeError, err)
}

// checkDirectory applies checkOutputs to the named files of directory, and to flagPaths.
func checkDirectory(inputs []string, directory outputdir.Directory, names []string, flagPaths ...string) error {
	return cmp.Or(checkOutputs(inputs, append(directory.JoinPaths(names...), flagPaths...)...),
		directory.CheckOverwrite(names...))
}

// saveDirectory writes the result of buildFiles. It does nothing if directory.Path is empty.
func saveDirectory(directory outputdir.Directory, buildFiles func() ([]report.File, error)) error {
	if directory.Path == "" {
		return nil
	}
	files, err := buildFiles()
	if err == nil {
		var converted []outputdir.File
		for _, file := range files {
			converted = append(converted, outputdir.File(file))
		}
		err = directory.Write(converted)
	}
	return withExitStatus(exitRuntimeError, err)
}
