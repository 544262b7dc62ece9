package netemtest

import (
	"net"
	"os"
	"os/exec"
	"sync"
	"testing"
)

func TestPortReopensWhileProcessesStart(t *testing.T) {
	var goroutines sync.WaitGroup
	defer goroutines.Wait()
	p, err := newPort(&goroutines, func(conn net.Conn) { _ = conn.Close() })
	if err != nil {
		t.Fatal(err)
	}
	defer p.release()

	started := make(chan struct{})
	goroutines.Go(func() {
		defer close(started)
		for range 50 {
			child := exec.CommandContext(t.Context(), os.Args[0], "-test.list=^$")
			if err := child.Start(); err != nil {
				t.Error(err)
				return
			}
			_, _ = child.Process.Kill(), child.Wait()
		}
	})
	for !isClosed(started) {
		if err := p.openListener(); err != nil {
			t.Fatal(err)
		}
		p.closeListener()
	}
}
