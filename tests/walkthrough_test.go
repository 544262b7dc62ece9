package tests

import (
	"regexp"
	"testing"
)

func TestWalkthroughDocMatchesTranscript(t *testing.T) {
	t.Parallel()
	transcript := readFile(repoRoot, "cli", "testdata", "script", "walkthrough.txtar")
	commands := regexp.MustCompile(`(?m)^emulate .*\n`).FindAllString(readFile(repoRoot, "docs", "walkthrough.md"), -1)
	if len(commands) == 0 {
		t.Fatal("docs/walkthrough.md has no commands")
	}
	for _, command := range commands {
		assertContains(t, transcript, "exec "+command)
	}
}
