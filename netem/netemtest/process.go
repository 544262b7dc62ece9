package netemtest

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Timeouts for a process to open its ports, and to shut down gracefully.
const (
	processStartTimeout = 30 * time.Second
	processStopTimeout  = 30 * time.Second
)

// process is a nats-server running as a child process.
type process struct {
	command *exec.Cmd
	name    string
	logFile string
	ports   server.Ports
	exited  chan struct{}
}

func startProcess(binary, dir string, o *server.Options) (*process, error) {
	arguments, err := writeConfig(dir, o)
	if err != nil {
		return nil, err
	}
	p := &process{name: o.ServerName, logFile: filepath.Join(dir, "log"), exited: make(chan struct{})}
	log, err := os.Create(p.logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	portsDir, err := os.MkdirTemp(dir, "ports") // a killed process does not remove its ports file
	if err != nil {
		return nil, err
	}
	p.command = exec.CommandContext(context.Background(), binary, append(arguments, "--ports_file_dir", portsDir)...)
	p.command.Stdout, p.command.Stderr, p.command.SysProcAttr = log, log, newSysProcAttr()
	if err := p.start(); err != nil {
		return nil, fmt.Errorf("cannot run Binary(%q): %w", binary, err)
	}
	waitUntil(processStartTimeout, func() bool { return isClosed(p.exited) || p.readPorts(portsDir) })
	if len(p.ports.Nats) == 0 {
		p.kill()
		return nil, fmt.Errorf("%s did not start as a nats-server: %s", binary, p.describeExit())
	}
	return p, nil
}

func (p *process) start() error {
	started := make(chan error)
	go func() {
		// On Linux, Pdeathsig fires when the starting thread exits, so that thread must stay alive.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		err := p.command.Start()
		started <- err
		if err == nil {
			_ = p.command.Wait() // ProcessState has the exit status
		}
	}()
	return <-started
}

func (p *process) readPorts(dir string) bool {
	files, _ := os.ReadDir(dir)
	if len(files) == 0 {
		return false
	}
	text, err := os.ReadFile(filepath.Join(dir, files[0].Name()))
	return err == nil && json.Unmarshal(text, &p.ports) == nil
}

// describeExit returns the exit status and the last log lines.
func (p *process) describeExit() string {
	const maxLines = 10
	log, _ := os.ReadFile(p.logFile)
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return strings.TrimSpace(fmt.Sprintf("%v\n%s", p.command.ProcessState,
		strings.Join(lines[max(len(lines)-maxLines, 0):], "\n")))
}

// checkCrashed returns an error if the broker's process exited without a fault stopping it.
func (b *broker) checkCrashed() error {
	if p, isProcess := b.instance.server.(*process); isProcess && isClosed(p.exited) {
		return fmt.Errorf("the process of %s exited unexpectedly: %s", b.name, p.describeExit())
	}
	return nil
}

func (p *process) dial(bool) (net.Conn, error)  { return p.dialFirst(p.ports.Nats) }
func (p *process) dialRoute() (net.Conn, error) { return p.dialFirst(p.ports.Cluster) }

func (p *process) dialFirst(urls []string) (net.Conn, error) {
	if len(urls) == 0 || isClosed(p.exited) { // the port may have been reassigned
		return nil, errRefused
	}
	address, err := url.Parse(urls[0])
	if err != nil {
		return nil, err
	}
	return dial(address.Host)
}

func (p *process) status() (status clusterStatus) {
	var routez server.Routez
	var jsz server.JSInfo
	if p.fetchMonitoring("/routez", &routez) != nil || p.fetchMonitoring("/jsz", &jsz) != nil {
		return status
	}
	status.routeCount, status.hasJetStream = routez.NumRoutes, !jsz.Disabled
	status.isCurrent = jsz.Meta != nil && jsz.Meta.Leader != ""
	if status.isCurrent && jsz.Meta.Leader == p.name {
		status.peerCount = 1
		for _, peer := range jsz.Meta.Replicas {
			if peer.Current && !peer.Offline {
				status.peerCount++
			}
		}
	}
	return status
}

// fetchMonitoring decodes a JSON page of the monitoring endpoint into result.
func (p *process) fetchMonitoring(page string, result any) error {
	if len(p.ports.Monitoring) == 0 || isClosed(p.exited) {
		return errRefused
	}
	ctx, cancel := context.WithTimeout(context.Background(), defaultTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, p.ports.Monitoring[0]+page, http.NoBody)
	if err != nil {
		return err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(result)
}

func (p *process) runLameDuck() error {
	if err := p.signal(lameDuckSignal); err != nil {
		return fmt.Errorf("LameDuck(%q): %w", p.name, err)
	}
	<-p.exited
	return nil
}

func (p *process) stop() {
	if p.signal(os.Interrupt) == nil {
		select {
		case <-p.exited:
		case <-time.After(processStopTimeout):
		}
	}
	p.kill()
}

func (p *process) kill() {
	_ = p.signal(os.Kill) // it may have exited already
	<-p.exited
}

func (p *process) pause() error {
	if err := p.signal(pauseSignal); err != nil {
		return fmt.Errorf("Freeze(%q): %w", p.name, err)
	}
	waitUntil(defaultTimeout, func() bool { return isClosed(p.exited) || isProcessPaused(p.command.Process) })
	return nil
}

func (p *process) resume() { _ = p.signal(resumeSignal) }

func (p *process) signal(signal os.Signal) error {
	if isClosed(p.exited) {
		return nil
	}
	return sendSignal(p.command.Process, signal)
}
