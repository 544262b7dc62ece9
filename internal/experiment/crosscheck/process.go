package crosscheck

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
)

// process is a child process that can be killed and restarted.
type process struct {
	testbed *testbed
	name    string
	command []string
	sockets []*os.File

	running *runningProcess // nil while stopped
}

type runningProcess struct {
	*os.Process
	killed atomic.Bool
	exited chan struct{}
}

func (bed *testbed) newProcess(name string, command ...string) *process {
	return &process{testbed: bed, name: name, command: command}
}

func (p *process) start() error {
	output := new(tailBuffer)
	command := exec.CommandContext(p.testbed.ctx, p.command[0], p.command[1:]...)
	command.ExtraFiles, command.SysProcAttr = p.sockets, newSysProcAttr()
	// Omit the user's NATS credentials, which are for another broker.
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "NATS_") })
	command.Stderr = output
	if p.testbed.options.LogLevel != "disabled" {
		command.Stderr = io.MultiWriter(output, p.testbed.options.Log)
	}
	if err := command.Start(); err != nil {
		return fmt.Errorf("cannot start %s: %w", p.name, err)
	}
	running := &runningProcess{Process: command.Process, exited: make(chan struct{})}
	p.running = running
	go func() {
		defer close(running.exited)
		_ = command.Wait() // ProcessState has the exit status
		if !running.killed.Load() {
			p.testbed.fail(fmt.Errorf("%s exited unexpectedly (%s): %s", p.name, command.ProcessState, output))
		}
	}()
	return nil
}

// kill sends SIGKILL and waits for the process to exit.
func (p *process) kill() {
	if p.running == nil {
		return
	}
	p.running.killed.Store(true)
	_ = p.running.Kill() // it may have exited already
	<-p.running.exited
	p.running = nil
}

// tailBuffer retains the last bytes written to it.
type tailBuffer struct{ data []byte }

func (t *tailBuffer) Write(data []byte) (int, error) {
	const maxBytes = 600
	t.data = append(t.data, data...)
	t.data = t.data[max(len(t.data)-maxBytes, 0):]
	return len(data), nil
}

func (t *tailBuffer) String() string { return string(bytes.Join(bytes.Fields(t.data), []byte(" "))) }
