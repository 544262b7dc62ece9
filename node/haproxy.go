package node

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	commandTimeout = 2 * time.Second
	// maxResponseBytes bounds reads, since the socket may belong to another program.
	maxResponseBytes = 32 << 20
	// maxCommandsPerLine commands with maximum-length names fit in HAProxy's 16 kB line buffer.
	maxCommandsPerLine = 64
)

// errUnavailable marks the errors of an HAProxy that is not running, or is not responding.
var errUnavailable = errors.New("HAProxy is unavailable")

// runtimeAPI is a client of HAProxy's admin socket or master socket. It is not safe for concurrent use.
type runtimeAPI struct {
	socket    string // a path, or host:port
	isMaster  bool
	backendID string // cached; it may change when HAProxy reloads
}

// statRow is one row of `show stat`, indexed by column name.
type statRow struct {
	columnIndexes map[string]int
	cells         []string
}

func (r statRow) getString(column string) string {
	if index, known := r.columnIndexes[column]; known && index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

// getInt returns 0 for an empty or missing cell.
func (r statRow) getInt(column string) int64 {
	value, _ := strconv.ParseInt(r.getString(column), 10, 64)
	return value
}

func (api *runtimeAPI) detectNetwork() string {
	_, port, err := net.SplitHostPort(api.socket)
	if _, portErr := strconv.Atoi(port); err != nil || portErr != nil || strings.Contains(api.socket, "/") {
		return "unix"
	}
	return "tcp"
}

// query runs commands on the current worker, and returns the whole response.
func (api *runtimeAPI) query(ctx context.Context, commands ...string) ([]byte, error) {
	if api.isMaster {
		return api.exchange(ctx, "@1 "+strings.Join(commands, ";@1 "))
	}
	return api.exchange(ctx, "set severity-output none;"+strings.Join(commands, ";"))
}

// exchange sends one line. It then closes its half of the connection, since a master socket would stay open.
func (api *runtimeAPI) exchange(ctx context.Context, line string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, api.detectNetwork(), api.socket)
	if errors.Is(err, fs.ErrPermission) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnavailable, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	var response []byte
	if _, err = io.WriteString(conn, line+"\n"); err == nil {
		_ = conn.(interface{ CloseWrite() error }).CloseWrite() // the read reports a failure
		response, err = io.ReadAll(io.LimitReader(conn, maxResponseBytes))
	}
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("%w: no response within %v", errUnavailable, commandTimeout)
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnavailable, err)
	}
	return bytes.TrimSpace(response), nil
}

// identifySocket detects a master socket. It fails unless the socket is HAProxy's, and has the level admin if
// isAdminRequired.
func (api *runtimeAPI) identifySocket(ctx context.Context, isAdminRequired bool) error {
	response, err := api.exchange(ctx, "show proc")
	if err != nil {
		return err
	}
	api.isMaster = bytes.HasPrefix(response, []byte("#<PID>"))
	response, err = api.query(ctx, "show cli level")
	switch level := string(response); {
	case err != nil:
		return err
	case api.isMaster && strings.HasPrefix(level, "Can't find"):
		return fmt.Errorf("%w: the master has no worker", errUnavailable)
	case !slices.Contains([]string{"admin", "operator", "user"}, level):
		return fmt.Errorf("it is not HAProxy's admin socket (its `stats socket`): got response %.40q", level)
	case level != "admin" && isAdminRequired:
		return fmt.Errorf("the socket has level %s, and setting weights needs `level admin`", level)
	}
	return nil
}

// The values of the column "type" of `show stat`.
const backendType, serverType = 1, 2

// readStats returns the row of backend, and the rows of its servers by name. It selects the backend by ID, since
// a name may select a frontend.
func (api *runtimeAPI) readStats(
	ctx context.Context, backend string,
) (total statRow, servers map[string]statRow, err error) {
	response, err := api.query(ctx, "show stat "+cmp.Or(api.backendID, "-1")+" 6 -1")
	if err != nil {
		return statRow{}, nil, err
	}
	servers = map[string]statRow{}
	for _, r := range parseStats(response) {
		switch kind := r.getInt("type"); {
		case r.getString("pxname") != backend:
		case kind == backendType:
			total = r
		case kind == serverType:
			servers[r.getString("svname")] = r
		}
	}
	wasCached := api.backendID != ""
	api.backendID = total.getString("iid")
	switch {
	case total.cells != nil:
		return total, servers, nil
	case wasCached:
		return api.readStats(ctx, backend)
	}
	return total, nil, fmt.Errorf("configuration has no `backend %s`; name yours with --backend, or %s", backend,
		exportHint)
}

// parseStats returns nil if response is not CSV.
func parseStats(response []byte) (rows []statRow) {
	reader := csv.NewReader(bytes.NewReader(bytes.TrimPrefix(response, []byte("# "))))
	reader.FieldsPerRecord, reader.LazyQuotes = -1, true
	lines, err := reader.ReadAll()
	if err != nil || len(lines) == 0 {
		return nil
	}
	columnIndexes := make(map[string]int, len(lines[0]))
	for index, column := range lines[0] {
		columnIndexes[column] = index
	}
	for _, cells := range lines[1:] {
		rows = append(rows, statRow{columnIndexes, cells})
	}
	return rows
}

// execCommands runs commands whose response is empty on success.
func (api *runtimeAPI) execCommands(ctx context.Context, commands []string) error {
	for batch := range slices.Chunk(commands, maxCommandsPerLine) {
		response, err := api.query(ctx, batch...)
		if err != nil {
			return err
		}
		if len(response) > 0 {
			firstLine, _, _ := strings.Cut(string(response), "\n")
			return errors.New(firstLine)
		}
	}
	return nil
}
