package netemtest

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// minLameDuckDuration is the minimum that nats-server accepts in a file. The duration is an upper bound:
// a lame duck closes at least one client per second, and then stops.
const minLameDuckDuration = 30 * time.Second

// configKeys maps fields of server.Options to their block and key in the configuration file.
var configKeys = []struct{ field, block, key string }{
	{"MaxPayload", "", "max_payload"},
	{"MaxPending", "", "max_pending"},
	{"MaxControlLine", "", "max_control_line"},
	{"MaxConn", "", "max_connections"},
	{"MaxSubs", "", "max_subscriptions"},
	{"PingInterval", "", "ping_interval"},
	{"MaxPingsOut", "", "ping_max"},
	{"WriteDeadline", "", "write_deadline"},
	{"LameDuckDuration", "", "lame_duck_duration"},
	{"LameDuckGracePeriod", "", "lame_duck_grace_period"},
	{"Debug", "", "debug"},
	{"Trace", "", "trace"},
	{"Authorization", "authorization", "token"},
	{"Username", "authorization", "user"},
	{"Password", "authorization", "password"},
	{"AuthTimeout", "authorization", "timeout"},
	{"JetStreamMaxMemory", "jetstream", "max_memory_store"},
	{"JetStreamMaxStore", "jetstream", "max_file_store"},
	{"JetStreamDomain", "jetstream", "domain"},
	{"SyncInterval", "jetstream", "sync_interval"},
}

// handledFields are passed to the process by other means, or do not apply to it.
var handledFields = []string{
	"ConfigFile", "ServerName", "Host", "Port", "DontListen", "JetStream", "StoreDir", "SyncAlways", "Cluster",
	"Routes", "NoLog", "NoSigs",
}

// writeConfig writes a configuration file to dir and returns the command-line arguments.
func writeConfig(dir string, o *server.Options) (arguments []string, err error) {
	var text strings.Builder
	fromFile := new(server.Options)
	if o.ConfigFile != "" {
		relative, err := relativePath(dir, o.ConfigFile) // include accepts only relative paths
		if err != nil {
			return nil, err
		}
		fmt.Fprintf(&text, "include %s\n", formatConfigValue(relative))
		// The process validates the file, which may have keys that only its version supports.
		_ = fromFile.ProcessConfigFile(o.ConfigFile)
		copyLimits(o, fromFile)
	}
	if field := findUnsupportedField(o, fromFile); field != "" {
		return nil, fmt.Errorf("ServerOptions sets %s, which cannot be passed to the process of Binary. "+
			"Put it in a configuration file, and set ConfigFile to that", field)
	}
	writeSettings(&text, o, fromFile)
	writeCluster(&text, o)

	path := filepath.Join(dir, "nats-server.conf")
	arguments = []string{"--config", path, "--name", o.ServerName, "--addr", loopback, "--port", "-1"}
	if len(o.Routes) > 0 {
		arguments = append(arguments, "--http_port", "-1")
	}
	if o.JetStream {
		arguments = append(arguments, "--jetstream", "--store_dir", o.StoreDir)
	}
	return arguments, os.WriteFile(path, []byte(text.String()), 0o600)
}

func relativePath(dir, path string) (string, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.Rel(dir, absolute)
}

// copyLimits copies the options that the relays need from fromFile, where o leaves them unset.
func copyLimits(o, fromFile *server.Options) {
	o.MaxPayload = cmp.Or(o.MaxPayload, fromFile.MaxPayload)
	o.MaxControlLine = cmp.Or(o.MaxControlLine, fromFile.MaxControlLine)
	o.PingInterval = cmp.Or(o.PingInterval, fromFile.PingInterval)
	o.MaxPingsOut = cmp.Or(o.MaxPingsOut, fromFile.MaxPingsOut)
	o.TLSConfig = cmp.Or(o.TLSConfig, fromFile.TLSConfig)
}

// findUnsupportedField returns the name of a field set in o that cannot be passed to the process, or "".
func findUnsupportedField(o, fromFile *server.Options) string {
	known := slices.Clone(handledFields)
	for _, c := range configKeys {
		known = append(known, c.field)
	}
	for field, value := range reflect.ValueOf(*o).Fields() {
		isSet := field.IsExported() && !value.IsZero()
		inFile := !reflect.ValueOf(*fromFile).FieldByIndex(field.Index).IsZero()
		if isSet && !inFile && !slices.Contains(known, field.Name) {
			return field.Name
		}
	}
	return ""
}

func writeSettings(text *strings.Builder, options, fromFile *server.Options) {
	o := *options
	o.LameDuckGracePeriod = o.LameDuckGracePeriod.Abs()
	o.LameDuckDuration = max(o.LameDuckDuration, minLameDuckDuration)
	blocks := map[string]string{}
	for _, c := range configKeys {
		value := reflect.ValueOf(o).FieldByName(c.field)
		if !value.IsZero() && !value.Equal(reflect.ValueOf(*fromFile).FieldByName(c.field)) {
			blocks[c.block] += fmt.Sprintf("%s: %s\n", c.key, formatConfigValue(value.Interface()))
		}
	}
	if o.SyncAlways && !fromFile.SyncAlways {
		blocks["jetstream"] += "sync_interval: always\n"
	}
	text.WriteString(blocks[""])
	if settings := blocks["authorization"]; settings != "" {
		fmt.Fprintf(text, "authorization {\n%s}\n", settings)
	}
	if settings := blocks["jetstream"]; settings != "" && o.JetStream {
		fmt.Fprintf(text, "jetstream {\n%s}\n", settings)
	}
}

func writeCluster(text *strings.Builder, o *server.Options) {
	if len(o.Routes) == 0 {
		text.WriteString("cluster {}\n") // overrides the file's block, whose routes point outside the test
		return
	}
	c := o.Cluster
	fmt.Fprintf(text, "cluster {\nname: %s\nhost: %s\nport: %d\n",
		formatConfigValue(c.Name), formatConfigValue(c.Host), c.Port)
	fmt.Fprintf(text, "advertise: %s\nno_advertise: %t\n", formatConfigValue(c.Advertise), c.NoAdvertise)
	fmt.Fprintf(text, "pool_size: %d\ncompression: %s\n", c.PoolSize, formatConfigValue(c.Compression.Mode))
	if c.PingInterval != 0 {
		fmt.Fprintf(text, "ping_interval: %s\n", formatConfigValue(c.PingInterval))
	}
	if c.MaxPingsOut != 0 {
		fmt.Fprintf(text, "ping_max: %d\n", c.MaxPingsOut)
	}
	if c.Username != "" {
		fmt.Fprintf(text, "authorization {user: %s, password: %s}\n",
			formatConfigValue(c.Username), formatConfigValue(c.Password))
	}
	text.WriteString("routes: [\n")
	for _, route := range o.Routes {
		fmt.Fprintln(text, formatConfigValue(route.String()))
	}
	text.WriteString("]\n}\n")
}

var configEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

func formatConfigValue(value any) string {
	switch value.(type) {
	case string, time.Duration:
		return `"` + configEscapes.Replace(fmt.Sprint(value)) + `"`
	}
	return fmt.Sprint(value)
}
