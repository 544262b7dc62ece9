package cli

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

var update = flag.Bool("update", false, "rewrite the expected output in the transcripts")

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"emulate": func() { Main() }})
}

// TestScripts runs the transcripts. Each has commands, their input files and their expected output.
// $EXAMPLES and $TESTDATA are the paths of the examples and testdata directories.
func TestScripts(t *testing.T) {
	workingDir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:           filepath.Join("testdata", "script"),
		UpdateScripts: *update,
		Cmds:          map[string]func(*testscript.TestScript, bool, []string){"status": execWithStatus},
		Setup: func(env *testscript.Env) error {
			env.Setenv("EXAMPLES", filepath.Join(workingDir, "..", "examples"))
			env.Setenv("TESTDATA", filepath.Join(workingDir, "testdata"))
			return nil
		},
	})
}

// execWithStatus is the command `status N PROGRAM ARG...`, which must exit with status N.
func execWithStatus(script *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		script.Fatalf("usage: status N PROGRAM ARG...")
	}
	expected, err := strconv.Atoi(args[0])
	script.Check(err)
	actual := 0
	err = script.Exec(args[1], args[2:]...)
	if exit, exited := errors.AsType[*exec.ExitError](err); exited {
		actual = exit.ExitCode()
	} else {
		script.Check(err)
	}
	if actual != expected {
		script.Fatalf("exit status = %d, expected %d", actual, expected)
	}
}
